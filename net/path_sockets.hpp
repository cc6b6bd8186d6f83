#pragma once

#include <map>

#include "core/rtp/wire/path.hpp"
#include "net/event_loop.hpp"
#include "net/path_binding.hpp"

namespace triage::udp {

// A caller's sockets, one for each path. Each is opened again whenever its interface comes back or
// changes its address. It is changed only under the event loop's lock and its owner's.
class PathSockets {
 public:
  using Listener = std::function<void(wire::PathId, const Message&)>;

  struct Line {
    PathSpec spec;
    std::optional<PathBinding> binding;
    std::unique_ptr<Transport> transport;  // null while the path does not exist
    bool has_device = false;
    bool has_warned = false;
    Time opened_at;
  };

  // The options and the loop outlive this.
  PathSockets(const LinkOptions& link, EventLoop& loop, Listener listener)
      : link_(link), loop_(loop), listener_(std::move(listener)) {}

  // A path that stays keeps its id and its socket. With none, the routes choose one.
  void set_specs(std::vector<PathSpec> specs);
  // Returns the paths whose socket is new, or gone. Throws SettingError.
  std::vector<wire::PathId> review(std::span<const wire::Address> destinations, Time now);
  // For a path that gets no answer although others do.
  void note_unanswered(wire::PathId path, Time now);
  std::vector<std::string> take_warnings() { return std::exchange(warnings_, {}); }
  void close_all();

  // Once it is, it stays so.
  bool is_bonded() const { return is_bonded_; }
  const std::map<wire::PathId, Line>& lines() const { return lines_; }
  // A path without a socket loses the datagram.
  void send(wire::PathId path, Bytes datagram) const;
  // The others carry the stream while one is full.
  bool has_backlog() const;

 private:
  wire::PathId free_id();
  bool reopen(wire::PathId id, Line& line, std::span<const wire::Address> destinations, Time now);
  void open(wire::PathId id, Line& line, Socket socket);
  void close(Line& line);
  void warn_once(Line& line, const std::string& text);

  const LinkOptions& link_;
  EventLoop& loop_;
  Listener listener_;
  std::map<wire::PathId, Line> lines_;
  wire::PathId next_id_ = 0;
  bool is_bonded_ = false;
  std::vector<std::string> warnings_;
};

}  // namespace triage::udp
