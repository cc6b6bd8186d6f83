#pragma once

#include <map>

#include "core/link/call/datagram.hpp"
#include "core/link/call/settings.hpp"
#include "core/link/keys/cookies.hpp"
#include "core/rtp/wire/call.hpp"

namespace triage::link {

class ListeningLink;

// The streams that listen at one address. It gives each datagram to the one that it is for. A
// stranger gets a cookie, by way of the first stream, and is not remembered.
class Port {
 public:
  static constexpr std::size_t kMostStreams = 1024;

  explicit Port(Entropy& entropy) : cookies_(entropy.block()), salt_(entropy.block()) {}

  // Throws SettingError.
  void add(ListeningLink& stream);
  void remove(ListeningLink& stream);
  std::size_t size() const { return streams_.size(); }
  void receive(std::span<Incoming> batch);
  const Secret::Salt& salt() const { return salt_; }

 private:
  void hear(Incoming& datagram);
  bool give_to_connection(Incoming& datagram);
  void hear_call(const wire::CallMessage& call, const Incoming& datagram);
  void hear_stranger(Incoming& datagram);
  void note_stray(const Incoming& datagram);
  ListeningLink* find(const std::string& stream_id, Role role) const;
  ListeningLink* find_direct();
  void send_cookie(const Incoming& datagram, std::uint64_t call_id = 0);

  Cookies cookies_;
  Secret::Salt salt_;
  std::vector<ListeningLink*> streams_;
  std::map<wire::Address, ListeningLink*> takers_;  // of the latest datagram from each address
  std::optional<ListeningLink*> direct_;            // of this batch, once it has been asked for
  int strays_ = 0;  // RTP packets for no stream, since the last call
  Time straying_since_;
};

}  // namespace triage::link
