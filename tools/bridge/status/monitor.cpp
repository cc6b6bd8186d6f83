#include "tools/bridge/status/monitor.hpp"

#include <algorithm>
#include <iostream>

#include "core/base/setting_error.hpp"
#include "net/clock.hpp"

namespace triage::bridge {

Monitor::Monitor(const Settings& settings, std::vector<const Link*> links, Console& console)
    : settings_(settings),
      links_(std::move(links)),
      console_(console),
      shown_(read_links()),
      written_(shown_) {
  if (!settings.json.empty() && settings.json != "-") {
    file_.open(settings.json, std::ios::app);
    if (!file_) {
      throw SettingError("cannot open " + settings.json + " for --json (" +
                         std::generic_category().message(errno) +
                         "): check its name and its permissions");
    }
  }
  if (!settings.metrics.empty()) {
    server_.emplace(settings.metrics, [this] { return to_metrics(read_links()); });
  }
}

void Monitor::update() {
  constexpr Duration kLiveInterval = std::chrono::seconds(1);  // as fast as figures can be read
  const Time now = udp::steady_now();
  if (now - shown_.front().time >= kLiveInterval) {
    show_live();
  }
  if (now - written_.front().time >= settings_.json_interval) {
    write_json();
  }
}

std::vector<Reading> Monitor::read_links() const {
  std::vector<Reading> readings;
  for (const Link* link : links_) {
    readings.push_back(read_link(*link));
  }
  return readings;
}

void Monitor::show_live() {
  const std::vector<Reading> earlier = std::exchange(shown_, read_links());
  std::vector<std::string> lines;
  for (std::size_t link = 0; link < shown_.size(); ++link) {
    lines.push_back(to_live_line(earlier[link], shown_[link]));
    std::ranges::move(to_path_lines(shown_[link]), std::back_inserter(lines));
  }
  console_.show_live(std::move(lines));
}

// A full disk must not stop the stream.
void Monitor::write_json() {
  if (settings_.json.empty()) {
    return;
  }
  std::ostream& target = file_.is_open() ? file_ : std::cout;
  const std::vector<Reading> earlier = std::exchange(written_, read_links());
  if (!file_.is_open()) {
    console_.show_live({});  // it may be the same terminal
  }
  for (std::size_t link = 0; link < written_.size(); ++link) {
    target << to_json_line(earlier[link], written_[link]) << std::endl;
  }
  if (!target) {
    console_.warn("cannot write the JSON to " + settings_.json + ": check the disk or the reader");
    target.clear();
  }
}

}  // namespace triage::bridge
