// The two sides of a bridge. Each has a thread, and outlives the restarts of what it talks to.
#pragma once

#include <functional>
#include <optional>
#include <stop_token>

#include "tools/bridge/endpoint.hpp"
#include "tools/bridge/status/console.hpp"
#include "tools/bridge/timing/schedule.hpp"

namespace triage::bridge {

class Link;

class Input {
 public:
  virtual ~Input() = default;
  // Fills the schedule until it is stopped, or until a file or a pipe ends.
  virtual void run(const std::stop_token& stop) = 0;
  // From any thread. Only a Triage sender can be asked.
  virtual void request_keyframe() {}
};

class Output {
 public:
  virtual ~Output() = default;
  // Says that frames of this track will follow.
  virtual void expect(const TrackPtr& track) = 0;
  virtual void write(Frame frame) = 0;
  // Called while no frame is due.
  virtual void idle() {}
  virtual void finish() = 0;
};

// What the sides share. All of it outlives them.
struct Context {
  Console& console;
  Schedule& schedule;
  std::optional<int> program;  // of a transport stream
  std::function<void()> request_keyframe;
};

// These throw SettingError.
std::unique_ptr<Input> open_container_input(const Endpoint& endpoint, const Context& context);
std::unique_ptr<Output> open_container_output(const Endpoint& endpoint, const Context& context);
std::unique_ptr<Input> open_link_input(Link& link, const Context& context);
std::unique_ptr<Output> open_link_output(Link& link, const Context& context, bool reencodes);

}  // namespace triage::bridge
