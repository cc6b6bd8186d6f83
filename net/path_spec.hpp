// The `paths` property, such as "wwan0,192.168.8.2@500,eth0@backup".
#pragma once

#include <string>
#include <vector>

namespace triage::udp {

struct PathSpec {
  static constexpr int kHighestCap = 80'000;  // kbit/s; a call has room for no more

  std::string name;  // an interface or a local address; empty for the one that the routes choose
  bool is_backup = false;
  int max_kbit_per_second = 0;  // 0 for no cap

  bool operator==(const PathSpec&) const = default;
};

// Empty for an empty text. Throws SettingError.
std::vector<PathSpec> parse_paths(const std::string& text);

}  // namespace triage::udp
