#include "net/path_spec.hpp"

#include <net/if.h>

#include <algorithm>
#include <sstream>

#include "core/base/setting_error.hpp"
#include "core/base/text.hpp"
#include "core/rtp/wire/path.hpp"
#include "net/uri.hpp"

namespace triage::udp {
namespace {

constexpr int kLowestCap = 50;  // kbit/s, as the encoder's floor

std::vector<std::string> split_trimmed(const std::string& text, char separator) {
  std::vector<std::string> parts;
  std::istringstream stream(text + separator);
  for (std::string part; std::getline(stream, part, separator);) {
    parts.emplace_back(g_strstrip(part.data()));
  }
  return parts;
}

bool is_path_name(const std::string& name) {
  const auto is_allowed = [](char letter) { return g_ascii_isgraph(letter) && letter != '/'; };
  return g_hostname_is_ip_address(name.c_str()) ||
         (is_name(name) && name.size() < IF_NAMESIZE && std::ranges::all_of(name, is_allowed));
}

void take_mark(const std::string& mark, PathSpec& path) {
  if (mark == "backup") {
    path.is_backup = true;
    return;
  }
  path.max_kbit_per_second = parse_integer(mark).value_or(0);
  if (path.max_kbit_per_second < kLowestCap || path.max_kbit_per_second > PathSpec::kHighestCap) {
    throw SettingError(quote(mark) + " after " + path.name +
                       " in paths is not understood: write @backup, or a cap in kbit/s from " +
                       std::to_string(kLowestCap) + " to " + std::to_string(PathSpec::kHighestCap) +
                       ", such as @500");
  }
}

}  // namespace

std::vector<PathSpec> parse_paths(const std::string& text) {
  std::vector<PathSpec> paths;
  if (!is_utf8(text)) {
    throw SettingError(
        "paths is not text: write interfaces or local addresses, such as wwan0,eth0");
  }
  for (const std::string& entry : split_trimmed(text, ',')) {
    if (entry.empty()) {
      continue;
    }
    const std::vector<std::string> words = split_trimmed(entry, '@');
    if (!is_path_name(words.front())) {
      throw SettingError(quote(words.front()) +
                         " in paths is neither an interface's name nor an address: write them with "
                         "commas between, such as wwan0,192.168.8.2");
    }
    if (std::ranges::count(paths, words.front(), &PathSpec::name) > 0) {
      throw SettingError(words.front() + " is in paths twice: name each path once");
    }
    if (paths.size() == wire::kMostPaths) {
      throw SettingError("paths has too many entries: name up to " +
                         std::to_string(wire::kMostPaths));
    }
    PathSpec& path = paths.emplace_back(PathSpec{words.front()});
    std::for_each(words.begin() + 1, words.end(), [&](const auto& mark) { take_mark(mark, path); });
  }
  return paths;
}

}  // namespace triage::udp
