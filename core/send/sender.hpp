// The sending end: pictures and the time go in, packets and the next deadline come out.
#pragma once

#include <memory>

#include "core/send/copier.hpp"
#include "core/send/discarder.hpp"
#include "core/send/interleaver.hpp"
#include "core/send/rtp_streams.hpp"
#include "core/video/h264/nal.hpp"
#include "core/video/h264/parameter_set_repeater.hpp"
#include "core/wire/h264_payload.hpp"

namespace triage::send {

struct Picture {
  const h264::AccessUnit& unit;
  std::span<const Importance> importances;  // one for each slice
  Time presentation;
  Duration duration{};
};

struct Packet {
  enum class Kind { kMedia, kRepair };

  Kind kind = Kind::kMedia;
  Bytes bytes;
  allocate::Packet value;  // of media
  coarse::CopyPtr copy;    // of media, where parity is coarse
};

// Bytes count IP and UDP headers.
struct SenderStats {
  std::uint64_t pictures = 0;
  std::uint64_t slices = 0;
  std::uint64_t discarded_slices = 0;
  std::uint64_t media_packets = 0;
  std::uint64_t repair_packets = 0;
  ByteCount media_bytes;
  ByteCount repair_bytes;
  ByteCount plain_bytes;  // what RFC 6184 alone would have sent

  double overhead_percent() const;
};

class Sender {
 public:
  // Both throw SettingError.
  Sender(const Settings& settings, const StreamIdentity& identity);
  std::vector<Packet> configure(const Settings& settings, Time now);

  Sender(const Sender&) = delete;
  Sender& operator=(const Sender&) = delete;
  ~Sender() = default;

  // Time never runs backwards. Throws for a NAL unit past h264::kLongestNal.
  std::vector<Packet> send(const Picture& picture, Time now);
  // When advance() must be called if no picture comes first.
  std::optional<Time> deadline() const {
    return is_interleaved() ? interleaver_.deadline() : protector_->deadline();
  }
  std::vector<Packet> advance(Time now);
  // Protects all that is open. The stream may go on afterwards.
  std::vector<Packet> finish(Time now);

  const SenderStats& stats() const { return stats_; }

  // For a sender with a return path.
  std::vector<Packet> acknowledge(const wire::Feedback& feedback, Duration answer_time, Time now);
  Budget& budget() { return budget_; }
  wire::SequenceNumber next_sequence() const { return streams_.next_sequence(); }
  Duration picture_interval() const { return interval_; }

 private:
  bool is_interleaved() const { return plan_.settings().scheme == Scheme::kInterleaved; }
  Time expect_next_picture(const Picture& picture, Time now);
  void follow_slicing(std::span<const h264::OutgoingNal> nals, Time now,
                      std::vector<Packet>& packets);
  void hold_media(std::span<const h264::OutgoingNal> nals, const Picture& picture, Time now);
  void send_held(Time now, std::vector<Packet>& packets);
  void send_media(std::span<const h264::OutgoingNal> nals, const Picture& picture, Time now,
                  Time next_picture, std::vector<Packet>& packets);
  void attach_copies(std::vector<SentPacket>& sent, std::span<Packet> packets);
  void protect_new_sets(const SentPacket& sent, Time now, std::vector<Packet>& packets);
  void carry_out(const RepairOrder& order, Time now, std::vector<Packet>& packets);
  void send_repair(std::span<const RepairOrder> orders, Time now, std::vector<Packet>& packets);

  LinkPlan plan_;
  Budget budget_;
  RtpStreams streams_;
  h264::ParameterSetRepeater repeater_;
  Discarder discarder_;
  Copier copier_;
  std::unique_ptr<Protector> protector_;
  Interleaver interleaver_;
  std::optional<Time> last_picture_;
  Duration interval_{};               // between the latest pictures
  std::optional<double> long_share_;  // of the latest bytes, in slices of several packets
  SenderStats stats_;
};

}  // namespace triage::send
