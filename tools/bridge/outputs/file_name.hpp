// The names of recordings.
#pragma once

#include <ctime>
#include <filesystem>
#include <string>

namespace triage::bridge {

// Fills in %Y, %m, %d, %H, %M, %S, %F, %j and %s by the local time, and %% with a percent sign. All
// else stays as it is.
std::string fill_in_date(const std::string& pattern, std::time_t time);
bool has_date(const std::string& pattern);

// Whether it is a file with anything in it.
bool is_taken(const std::filesystem::path& path);
// The name itself, or else the first of NAME-2.EXT, NAME-3.EXT and so on that is not taken.
std::filesystem::path free_name(const std::filesystem::path& path);

}  // namespace triage::bridge
