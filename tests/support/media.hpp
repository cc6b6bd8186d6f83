// Files that tests read: the project's own samples, and optional outside media.
#pragma once

#include <filesystem>
#include <vector>

#include "core/base/bytes.hpp"
#include "core/base/codec.hpp"

namespace triage::test {

std::filesystem::path source_directory();

// Every file of the codec in $TRIAGE_TEST_MEDIA/streams, sorted; none if that is not set.
std::vector<std::filesystem::path> media_streams(Codec codec = Codec::kH264);

Bytes read_file(const std::filesystem::path& path);

}  // namespace triage::test
