#include "tools/bridge/status/console.hpp"

#include <sys/ioctl.h>
#include <unistd.h>

#include "net/clock.hpp"
#include "tools/support/text.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

constexpr Duration kReminder = 10min;      // a fault that lasts a week writes a thousand lines
constexpr std::size_t kMostWarnings = 64;  // different ones in that time; a peer can vary the words

std::size_t terminal_width() {
  constexpr std::size_t kUsualWidth = 80;
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 1 ? size.ws_col
                                                                         : kUsualWidth;
}

std::string line_of(const std::string& text) {
  return "gst-triage: " + printable(text) + '\n';
}

}  // namespace

Console::Console() : writer_(STDERR_FILENO), is_terminal_(isatty(STDERR_FILENO) != 0) {}

Console::Console(Console& whole, std::string prefix) : whole_(&whole), prefix_(std::move(prefix)) {}

Console::~Console() {
  show_live({});
}

void Console::say(const std::string& text) {
  if (whole_ != nullptr) {
    whole_->say(prefix_ + text);
    return;
  }
  const std::scoped_lock lock(mutex_);
  const std::string apology = dropped_lines_ > 0
                                  ? line_of(std::to_string(dropped_lines_) +
                                            " messages are left out, since nobody read them")
                                  : "";
  dropped_lines_ = redraw(apology + line_of(text), live_) ? 0 : dropped_lines_ + 1;
}

void Console::warn(const std::string& text) {
  std::unique_lock lock(mutex_);
  const Time now = udp::steady_now();
  std::erase_if(warned_, [now](const auto& entry) { return now - entry.second > kReminder; });
  if (warned_.size() < kMostWarnings && warned_.emplace(text, now).second) {
    lock.unlock();
    say(text);
  }
}

void Console::show_live(std::vector<std::string> lines) {
  if (is_terminal_) {
    const std::scoped_lock lock(mutex_);
    redraw("", std::move(lines));
  }
}

bool Console::redraw(const std::string& message, std::vector<std::string> live) {
  std::string text;
  for (std::size_t line = 0; line < live_.size(); ++line) {
    text += line == 0 ? "\r\033[K" : "\033[A\033[K";
  }
  text += message;
  live_ = std::move(live);
  for (const std::string& line : live_) {
    // A line that wrapped could not be wiped.
    text += (&line == &live_.front() ? "" : "\n") + line.substr(0, terminal_width() - 1);
  }
  return writer_->write(text);
}

}  // namespace triage::bridge
