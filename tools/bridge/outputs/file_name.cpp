#include "tools/bridge/outputs/file_name.hpp"

#include <array>

namespace triage::bridge {

std::string fill_in_date(const std::string& pattern, std::time_t time) {
  constexpr std::string_view kFields = "YmdHMSFjs%";
  std::tm local{};
  localtime_r(&time, &local);
  std::string name;
  for (std::size_t at = 0; at < pattern.size(); ++at) {
    if (pattern[at] != '%' || kFields.find(pattern[at + 1]) == std::string_view::npos) {
      name += pattern[at];
      continue;
    }
    std::array<char, 32> field{};
    const std::string format = pattern.substr(at++, 2);
    name.append(field.data(), std::strftime(field.data(), field.size(), format.c_str(), &local));
  }
  return name;
}

bool has_date(const std::string& pattern) {
  constexpr std::time_t kOtherInEachField = 400 * 86'400 + 3661;
  return fill_in_date(pattern, 0) != fill_in_date(pattern, kOtherInEachField);
}

bool is_taken(const std::filesystem::path& path) {
  std::error_code absent;
  return std::filesystem::file_size(path, absent) > 0 && !absent;
}

std::filesystem::path free_name(const std::filesystem::path& path) {
  std::filesystem::path name = path;
  for (int number = 2; is_taken(name); ++number) {
    name.replace_filename(path.stem().string() + '-' + std::to_string(number) +
                          path.extension().string());
  }
  return name;
}

}  // namespace triage::bridge
