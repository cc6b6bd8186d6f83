#pragma once

#include "core/endpoint/endpoint.hpp"
#include "net/clock.hpp"
#include "net/event_loop.hpp"
#include "net/link_options.hpp"
#include "net/path_sockets.hpp"
#include "net/system_keys.hpp"

namespace triage::udp {

// An end of the core on a real network. Its public methods are safe from any thread.
class NetworkEnd : private EventLoop::Client {
 public:
  NetworkEnd(const NetworkEnd&) = delete;
  NetworkEnd& operator=(const NetworkEnd&) = delete;

  // Only a caller has paths. Throws SettingError.
  void set_paths(const std::vector<PathSpec>& paths);
  // Says goodbye, and leaves the network. No callback runs after it.
  void stop();
  PathNames path_names() const;
  std::uint64_t unauthenticated() const;

 protected:
  // Throws SettingError. The destructor of the derived class calls stop().
  NetworkEnd(LinkOptions options, link::Role role, bool has_repair_server = false);
  ~NetworkEnd() override = default;

  // Makes the core's end in `place`, and puts it on the network. Throws SettingError.
  template <typename End>
  void start(std::optional<End>& place, const auto& settings) {
    const EventLoop::Lock held = lock();
    try {
      join(place.emplace(settings_, settings,
                         link::Environment{*keys_, *keys_, options_.log, port_}, steady_now()));
    } catch (const std::exception&) {
      place.reset();
      throw;
    }
  }
  [[nodiscard]] EventLoop::Lock lock() const { return loop_->lock(); }
  // It follows each step of the core's end: sends the datagrams, unlocks, and gives the warnings.
  void flush(EventLoop::Lock lock);
  // These need the lock.
  void transmit();
  bool is_bonded() const { return sockets_ && sockets_->is_bonded(); }
  void advance(Time read_until) override;
  void report(EventLoop::Lock& lock) override;

  const LinkOptions options_;
  std::shared_ptr<EventLoop> loop_;
  std::optional<PathSockets> sockets_;  // a caller's, until it stops

 private:
  bool has_side_socket() const {
    return settings_.has_repair_server || (port_ && settings_.is_group());
  }
  void join(transport::Endpoint& end);
  void receive(std::span<link::Incoming> batch) override;
  Time deadline() const override;
  void warn(const std::string& text) override;
  void fail(const std::exception_ptr& failure) override;

  const std::shared_ptr<SystemKeys> keys_ = SystemKeys::shared();
  link::Settings settings_;
  std::shared_ptr<link::Port> port_;  // a listener's
  Time heard_at_ = steady_now();
  transport::Endpoint* end_ = nullptr;
  bool has_stopped_ = false;
};

}  // namespace triage::udp
