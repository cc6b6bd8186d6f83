#pragma once

#include <atomic>
#include <future>

#include "tools/bridge/link/link.hpp"
#include "tools/bridge/sides.hpp"
#include "tools/bridge/status/monitor.hpp"

namespace triage::bridge {

// Joins an input to an output.
class Bridge {
 public:
  struct Settings {
    Endpoint in;
    Endpoint out;
    std::optional<std::string> passphrase;
    std::optional<int> program;
    Monitor::Settings monitor;
    bool reencodes = false;
  };

  // Throws SettingError.
  explicit Bridge(const Settings& settings);

  // Until the input ends, or a signal comes. The output is finished also after a failure.
  void run();

 private:
  void deliver();
  void watch_keyframes(const Frame& frame);
  void watch(std::future<void>& delivery);

  Settings settings_;
  Console console_;
  Schedule schedule_;
  std::atomic<bool> wants_keyframe_ = false;
  std::optional<Time> keyframe_due_;  // for the delivering thread
  std::optional<Link> link_in_;
  std::optional<Link> link_out_;
  std::optional<Monitor> monitor_;
  std::unique_ptr<Input> input_;
  std::unique_ptr<Output> output_;
};

}  // namespace triage::bridge
