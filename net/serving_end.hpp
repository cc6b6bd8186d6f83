#pragma once

#include "core/endpoint/server.hpp"
#include "net/event_loop.hpp"
#include "net/link_options.hpp"
#include "net/system_keys.hpp"

namespace triage::udp {

// The repair server on a real network. It hears the stream at the link's URI.
class ServingEnd : private EventLoop::Client {
 public:
  // Throws SettingError.
  ServingEnd(LinkOptions link, const Uri& feedback, const transport::ServerSettings& settings);

  // Both are safe from any thread.
  transport::ServerStats stats() const;
  std::uint64_t unauthenticated() const;

 private:
  void receive(std::span<link::Incoming> batch) override;
  void warn(const std::string& text) override { server_.warn(text); }
  void report(EventLoop::Lock& lock) override;
  void fail(const std::exception_ptr& failure) override;

  const LinkOptions options_;
  const std::shared_ptr<SystemKeys> keys_ = SystemKeys::shared();
  transport::Server server_;
  mutable EventLoop loop_;  // last, so that it stops first
};

}  // namespace triage::udp
