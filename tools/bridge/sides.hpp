// The sides of a bridge. Each has a thread, and outlives the restarts of what it talks to.
#pragma once

#include <functional>
#include <memory>
#include <stop_token>

#include "tools/bridge/endpoint.hpp"
#include "tools/bridge/frame.hpp"
#include "tools/bridge/status/console.hpp"

namespace triage::bridge {

class Link;

// Where an input puts its frames. It is safe from any thread, and never waits.
class FrameSink {
 public:
  virtual ~FrameSink() = default;

  // As in Schedule.
  virtual void push(Frame frame, Time due) = 0;
  virtual void set_delay(Duration delay) = 0;
  virtual void clear_pictures() = 0;
};

// What a Triage side is told beyond its URI.
struct LinkSettings {
  std::optional<std::string> passphrase;  // one in the URI comes first
  std::size_t data_ports = 0;             // which have the first tracks of data, both ways
  bool is_served = false;                 // it is one of many on a port, so it is cheap and quiet
};

class Input {
 public:
  virtual ~Input() = default;

  // Fills the sink until it is stopped, or until a file or a pipe ends.
  virtual void run(const std::stop_token& stop) = 0;

  // The rest is safe from any thread, and only a Triage side does anything for it.
  virtual void request_keyframe() {}
  virtual void send_back(const Frame& /*frame*/) {}
  virtual std::shared_ptr<const Link> link() const { return nullptr; }
};

// An output that throws is closed, and opened again later.
class Output {
 public:
  virtual ~Output() = default;

  // Says that frames of this track will follow.
  virtual void expect(const TrackPtr& /*track*/) {}
  virtual void write(Frame frame) = 0;
  // Called while no frame is due.
  virtual void idle() {}
  virtual void finish() = 0;

  // Whether it leaves out a track that it would have if it were started again.
  virtual bool is_outdated() const { return false; }
  virtual std::shared_ptr<const Link> link() const { return nullptr; }
};

// All that these two refer to outlives the side.
struct InputContext {
  Console& console;
  FrameSink& sink;
  LinkSettings link;
  std::optional<int> program;  // of a transport stream
};

struct OutputContext {
  Console& console;
  LinkSettings link;
  bool reencodes = false;
  Duration segment{};       // the length of a recording's files; zero for one file
  bool may_rename = false;  // a recording whose name is taken gets a number, and is not refused
  std::function<void()> request_keyframe;
  std::function<void(const Frame&)> take_returned;  // from any thread
  std::stop_token stop;                             // after which nothing is waited for for long
};

// These throw SettingError.
std::unique_ptr<Input> open_input(const Endpoint& endpoint, const InputContext& context);
std::unique_ptr<Output> open_output(const Endpoint& endpoint, const OutputContext& context);

// The kinds that those two choose from.
std::unique_ptr<Input> open_link_input(const Endpoint& endpoint, const InputContext& context);
std::unique_ptr<Input> open_network_input(const Endpoint& endpoint, const InputContext& context);
std::unique_ptr<Input> open_rtp_input(const Endpoint& endpoint, const InputContext& context);
std::unique_ptr<Output> open_link_output(const Endpoint& endpoint, const OutputContext& context);
std::unique_ptr<Output> open_recorder(const Endpoint& endpoint, const OutputContext& context);
std::unique_ptr<Output> open_rtp_output(const Endpoint& endpoint, const OutputContext& context);
std::unique_ptr<Output> open_rtsp_server(const Endpoint& endpoint, const OutputContext& context);

}  // namespace triage::bridge
