#pragma once

#include <deque>
#include <future>
#include <thread>

#include "tools/bridge/data_port.hpp"
#include "tools/bridge/outputs/header_keeper.hpp"
#include "tools/bridge/outputs/outlet.hpp"
#include "tools/bridge/status/reading.hpp"

namespace triage::bridge {

// Joins an input to its outputs, on threads of its own.
class Bridge : private FrameSink {
 public:
  struct Settings {
    Endpoint in;
    std::vector<Endpoint> outs;
    std::vector<Endpoint> data_ports;
    std::optional<std::string> passphrase;
    std::optional<int> program;
    Duration segment{};
    bool reencodes = false;
    bool relays_return = false;
    bool is_served = false;  // as one of many, for which no output's failure is the end

    bool operator==(const Settings&) const = default;
  };

  // Throws SettingError.
  Bridge(Settings settings, Console& console);
  ~Bridge() override;
  Bridge(const Bridge&) = delete;
  Bridge& operator=(const Bridge&) = delete;

  // Waits for up to `patience`. False once the input has ended and all is delivered, or something
  // has failed for good.
  bool is_running(Duration patience = {});
  // Finishes the outputs, and then throws any failure.
  void finish();

  const Settings& settings() const { return settings_; }
  // These are safe from any thread.
  std::vector<Reading> read_links() const;
  std::vector<OutputReading> read_outputs() const;
  bool has_sender() const;

 private:
  void push(Frame frame, Time due) override;
  void set_delay(Duration delay) override;
  void clear_pictures() override;

  Outlet::Failure failure_of(const Endpoint& out) const;
  void start_input();
  void stop();
  void watch_keyframes(const Frame& picture);
  void request_keyframe();
  DataPort* port_of(const Track& track);
  void take_from_port(const Frame& frame);
  void take_returned(const Frame& frame);
  bool receives() const { return settings_.in.kind == Endpoint::Kind::kTriage; }

  const Settings settings_;
  Console& console_;
  std::deque<DataPort> ports_;
  std::atomic<Input*> started_input_ = nullptr;  // for the outputs' threads
  std::deque<Outlet> outlets_;
  HeaderKeeper headers_;  // this and the next are for the video's thread
  std::optional<Time> keyframe_due_;
  std::unique_ptr<Input> input_;
  std::future<void> reading_;
  std::optional<Time> ended_at_;  // the input
  std::jthread reader_;
};

}  // namespace triage::bridge
