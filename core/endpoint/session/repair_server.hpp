// Caches a multicast stream and answers each receiver by unicast, as in figure 1 of Li, Zhu, Begen
// and Girod.
#pragma once

#include "core/link/bond/remote_receiver.hpp"
#include "core/link/keys/cookies.hpp"
#include "core/rtp/protect/retransmitter.hpp"
#include "core/rtp/stream/codec_finder.hpp"
#include "core/rtp/wire/address.hpp"

namespace triage::transport {

struct ServerSettings {
  std::chrono::milliseconds cache{1000};
  double receiver_percent = 25;  // of the stream's rate, for each receiver
  int total_kbit_per_second = 200'000;
  int most_receivers = 4096;
  Arq arq = Arq::kAuto;
  double coarse_percent = 50;
  ByteCount trailer;  // that encryption adds to each packet

  // Throws SettingError.
  void validate() const;
};

struct ServerStats {
  std::uint64_t receivers = 0;
  std::uint64_t media_packets = 0;
  std::uint64_t feedback_packets = 0;
  std::uint64_t stale_feedback = 0;
  std::uint64_t unproven_feedback = 0;
  std::uint64_t foreign_packets = 0;  // or damaged
  std::uint64_t turned_away = 0;
  RetransmitterStats answers;
  ByteCount sent_bytes;
};

class RepairServer {
 public:
  // Throws SettingError. The key must be random.
  RepairServer(const ServerSettings& settings, const link::Cookies::Key& key);
  RepairServer(const RepairServer&) = delete;
  RepairServer& operator=(const RepairServer&) = delete;

  void receive_stream(const wire::Packet& packet, Time now);
  // What it returns goes to `from`. Until that address has shown that it receives, it is no more
  // than came from there.
  std::vector<wire::Datagram> receive(const wire::Packet& datagram, const wire::Address& from,
                                      Time now);

  ServerStats stats() const;

 private:
  struct Client {
    std::uint32_t ssrc = 0;
    RemoteReceiver receiver;
    RecentNacks recent_nacks;
    ByteCount credit;
    ByteCount credited_stream;  // how much of the stream it has been paid for
    Time next_status;
  };

  std::vector<wire::Datagram> challenge(ByteView datagram, const wire::Address& from, Time now);
  Client* admit(const wire::Feedback& feedback, const wire::Address& from, Time now);
  std::vector<wire::Datagram> serve(Client& client, const wire::Feedback& feedback,
                                    const wire::Address& from, Time now);
  // `receiver` is null for an address that is not admitted.
  wire::Datagram make_status(const wire::Address& to, const RemoteReceiver* receiver,
                             Time now) const;
  Arq arq() const;
  void pass_time(Time now);
  void spend(ByteCount bytes);
  ByteCount cost_of(const wire::Datagram& status, const wire::Address& to) const;
  ByteCount most_client_credit();
  double most_total_credit() const;

  ServerSettings settings_;
  link::Cookies cookies_;  // the tokens of addresses
  CodecFinder codec_;
  PacketHistory history_;
  Retransmitter retransmitter_;
  std::optional<std::uint32_t> media_ssrc_;
  Time last_media_;
  wire::SequenceNumber latest_;
  ByteCount stream_bytes_;
  std::map<wire::Address, Client> clients_;
  TokenBucket total_credit_;
  std::optional<Time> now_;
  Time next_sweep_ = Time::min();
  ServerStats stats_;
};

}  // namespace triage::transport
