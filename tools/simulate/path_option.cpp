#include "tools/simulate/path_option.hpp"

#include <charconv>
#include <sstream>

#include "core/base/setting_error.hpp"
#include "net/path_spec.hpp"
#include "tools/simulate/capacity_option.hpp"

namespace triage::simulate {
namespace {

constexpr int kLowestCap = 50;  // kbit/s, as in the elements' `paths`

template <typename Number>
Number number_in(const std::string& setting) {
  const char* const end = setting.data() + setting.size();
  Number number = 0;
  const auto [rest, error] = std::from_chars(setting.data() + setting.find('=') + 1, end, number);
  if (error != std::errc() || rest != end) {
    throw SettingError("'" + setting + "' is not understood: write a " +
                       (std::is_integral_v<Number> ? "whole " : "") +
                       "number after the =, without a unit");
  }
  return number;
}

void take_setting(const std::string& setting, NarrowLink& link) {
  if (setting == "backup") {
    link.use.is_backup = true;
  } else if (setting.starts_with("rtt=")) {
    link.round_trip = number_in<int>(setting);
    require_in_range("rtt", *link.round_trip, 0, kLongestRoundTrip, "milliseconds");
  } else if (setting.starts_with("loss=")) {
    link.loss_percent = number_in<double>(setting);
    require_in_range("loss", link.loss_percent, 0, 100, "percent");
  } else if (setting.starts_with("queue=")) {
    link.queue_limit = channel::queue_limit_of("queue", number_in<int>(setting));
  } else if (setting.starts_with("cap=")) {
    link.use.max_kbit_per_second = number_in<int>(setting);
    require_in_range("cap", link.use.max_kbit_per_second, kLowestCap, udp::PathSpec::kHighestCap,
                     "kbit/s");
  } else {
    throw SettingError("'" + setting +
                       "' is no setting of a path: after the capacity, write any of rtt=MS, "
                       "loss=PERCENT, queue=KB, cap=KBIT and backup, with commas between");
  }
}

NarrowLink read_path(const std::string& text, int usual_queue_kilobytes) {
  std::istringstream parts(text);
  std::string part;
  std::getline(parts, part, ',');
  try {
    NarrowLink link = read_narrow_link(part, usual_queue_kilobytes);
    while (std::getline(parts, part, ',')) {
      take_setting(part, link);
    }
    return link;
  } catch (const SettingError& error) {
    // The user wrote no --capacity.
    const std::string cause = error.what();
    throw SettingError("--path " + text + ": " +
                       cause.substr(cause.starts_with("--capacity") ? 2 : 0));
  }
}

}  // namespace

std::vector<NarrowLink> read_paths(std::span<const std::string> texts, int usual_queue_kilobytes) {
  if (texts.size() == 1) {
    throw SettingError("one --path makes no bond: give a second, or use --capacity");
  }
  if (texts.size() > wire::kMostPaths) {
    throw SettingError("--path is given " + std::to_string(texts.size()) + " times: give up to " +
                       std::to_string(wire::kMostPaths) + " paths");
  }
  std::vector<NarrowLink> links;
  for (const std::string& text : texts) {
    links.push_back(read_path(text, usual_queue_kilobytes));
    links.back().use.id = static_cast<wire::PathId>(links.size() - 1);
  }
  return links;
}

}  // namespace triage::simulate
