#include "tools/bridge/status/monitor.hpp"

#include <unistd.h>
#include <algorithm>

#include "core/base/setting_error.hpp"
#include "net/clock.hpp"

namespace triage::bridge {

Monitor::Monitor(const Settings& settings, const Bridge& bridge, Console& console)
    : settings_(settings),
      bridge_(bridge),
      console_(console),
      shown_(bridge_.read_links()),
      written_(shown_) {
  if (settings.json == "-") {
    printer_.emplace(STDOUT_FILENO);
  } else if (!settings.json.empty()) {
    file_.open(settings.json, std::ios::app);
    if (!file_) {
      throw SettingError("cannot open " + settings.json + " for --json (" +
                         std::generic_category().message(errno) +
                         "): check its name and its permissions");
    }
  }
  if (!settings.metrics.empty()) {
    server_.emplace("--metrics", settings.metrics,
                    [this] { return to_metrics(bridge_.read_links(), bridge_.read_outputs()); });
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

void Monitor::show_live() {
  const std::vector<Reading> earlier = std::exchange(shown_, bridge_.read_links());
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
  const std::vector<Reading> earlier = std::exchange(written_, bridge_.read_links());
  if (printer_) {
    console_.show_live({});  // it may be the same terminal
  }
  std::string lines;
  for (std::size_t link = 0; link < written_.size(); ++link) {
    lines += to_json_line(earlier[link], written_[link]) + '\n';
  }
  if (printer_ ? !printer_->write(lines) : !(file_ << lines << std::flush)) {
    console_.warn("cannot write the JSON to " + settings_.json + ": check the disk or the reader");
    file_.clear();
  }
}

}  // namespace triage::bridge
