#pragma once

#include "core/rtp/wire/call.hpp"
#include "net/cookies.hpp"
#include "net/event_loop.hpp"

namespace triage::udp {

class ListeningLink;

// A listening socket and its thread, which all the ends of this process at one address share. It
// gives each datagram to the stream that it is for. A stranger gets a cookie, and is not
// remembered.
class Port {
 public:
  static constexpr std::size_t kMostStreams = 256;

  // Both throw SettingError.
  static std::shared_ptr<Port> open(const LinkOptions& link);
  void add(ListeningLink& stream);
  void remove(ListeningLink& stream);

  explicit Port(Socket socket);
  ~Port() { loop_.remove(transport_); }
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;

  EventLoop& loop() { return loop_; }
  Transport& transport() { return transport_; }
  const Secret::Salt& salt() const { return salt_; }
  void refuse(const wire::CallMessage& call, wire::Refusal refusal, const Message& message);

 private:
  void hear(const Message& message);
  void hear_call(const wire::CallMessage& call, const Message& message);
  void hear_stranger(const Message& message);
  ListeningLink* find(const std::string& stream_id, Role role) const;
  void send_cookie(const Message& message, std::uint64_t call_id = 0);
  void warn_all(const std::string& text) const;

  Cookies cookies_;
  Secret::Salt salt_{};
  std::vector<ListeningLink*> streams_;  // under the loop's lock
  int strays_ = 0;                       // RTP packets for no stream, since the last call
  bool has_warned_of_strays_ = false;
  Transport transport_;
  EventLoop loop_;
};

}  // namespace triage::udp
