#pragma once

#include "core/link/call/calling_link.hpp"
#include "net/event_loop.hpp"
#include "net/link_options.hpp"
#include "net/linux/path_binding.hpp"

namespace triage::udp {

// Keeps a socket for each of a caller's paths, and tells the link where each leads. One is opened
// again whenever its interface comes back or changes its address. All of it needs the loop's lock.
class PathSockets {
 public:
  // Both throw SettingError. The arguments outlive this.
  PathSockets(const LinkOptions& options, link::CallingLink& link, EventLoop& loop);
  void review(Time now);
  ~PathSockets();
  PathSockets(const PathSockets&) = delete;
  PathSockets& operator=(const PathSockets&) = delete;

  Time deadline() const { return next_review_; }
  bool is_bonded() const { return link_.is_bonded(); }
  const Host& host() const { return host_; }

 private:
  struct Path {
    std::string name;
    std::optional<PathBinding> binding;  // of a named path that has a socket
    bool has_device = false;
    bool has_warned = false;
    Time opened_at;
  };

  void review_named(wire::PathId id, Path& path, Time now);
  void warn_once(Path& path, const std::string& text);

  const LinkOptions& options_;
  link::CallingLink& link_;
  EventLoop& loop_;
  Host host_;
  unsigned group_interface_ = find_interface(options_.multicast.interface);
  std::map<wire::PathId, Path> paths_;
  Time next_review_;
};

}  // namespace triage::udp
