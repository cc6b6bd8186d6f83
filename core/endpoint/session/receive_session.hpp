#pragma once

#include "core/base/windowed_minimum.hpp"
#include "core/endpoint/session/reporter.hpp"
#include "core/endpoint/session/source_follower.hpp"

namespace triage::transport {

struct ReceiveOutput {
  std::vector<ReceivedPicture> pictures;
  std::vector<AddressedFeedback> feedback;
  std::vector<ReceivedFrame> frames;  // of sound and data, which need a return path
  bool awaits_tracks = false;         // there are signs of one that has given no frame or gap yet
};

struct ReceiveSessionStats {
  ReceiveStats received;
  std::uint64_t feedback_packets = 0;
  double loss = 0;  // the recent share, before repair
  Duration round_trip{};
  TrackReceiveStats tracks;
  ByteCount bytes;  // of all datagrams, as they were on the link
  // The least time by which a recent picture was released before it was due. Zero without one.
  Duration spare_delay{};
  std::vector<ReceivedPathStats> paths;
  ReturnStats returned;
};

// The receiving end: datagrams and the time go in; pictures, feedback and the next deadline come
// out. It owns what streams share: the playout clock and the feedback.
class ReceiveSession {
 public:
  // Both throw SettingError. Without a return path it sends nothing, and takes no RTCP.
  explicit ReceiveSession(const ReceiveSettings& settings,
                          const std::optional<ReturnPath>& path = {}, Log log = {});
  void configure(const ReceiveSettings& settings);
  ReceiveSession(const ReceiveSession&) = delete;
  ReceiveSession& operator=(const ReceiveSession&) = delete;

  // Time never runs backwards.
  ReceiveOutput receive(const wire::Packet& packet, Time now, const wire::Address& from = {}) {
    take(packet, now, from);
    return advance(now);
  }
  // For a batch of packets, after which advance() must be called once.
  void take(const wire::Packet& packet, Time now, const wire::Address& from = {});
  // When advance() must be called if no datagram comes first.
  std::optional<Time> deadline() const;
  ReceiveOutput advance(Time now);
  std::vector<ReceivedPicture> finish();
  // Drops all that is held. The counts stay.
  void forget_stream() { follower_.forget_stream(); }
  // The viewer has missed pictures, and needs a keyframe as one who joins does.
  void rejoin();
  // These four need a return path. The first two are as in Reporter.
  std::optional<HeardSender> heard_sender() const { return reporter_->heard_sender(); }
  std::vector<AddressedFeedback> address(std::vector<wire::Datagram> datagrams, bool is_proven,
                                         Time now) {
    return reporter_->address(std::move(datagrams), is_proven, now);
  }
  void set_repair_server(const wire::Address& address, Time now) {
    reporter_->set_server(address, now);
  }
  bool hears_repair_server(Time now) const { return reporter_->hears_server(now); }

  ReceiveSessionStats stats() const;
  std::vector<std::string> take_warnings() { return context_.warnings.take(); }

 private:
  void take_rtcp(const wire::Packet& packet, Time now, const wire::Address& from);
  // Returns whether the packet is certain to be a track's.
  bool offer_to_tracks(const wire::Packet& packet, Time now);
  void watch_for_silence(Time now);
  void follow_sender(Time now);

  ReceiveContext context_;
  SourceFollower follower_{context_};
  TrackReceiver tracks_{context_};
  std::optional<Reporter> reporter_;  // with a return path
  ByteCount trailer_;
  Time now_;
  Time shown_at_ = Time::min();  // the latest picture
  std::int64_t shown_run_ = 0;
  ByteCount bytes_;
  WindowedMinimum spare_{std::chrono::seconds(1), 2};
  std::optional<Time> unplayed_since_;  // when the first packet came that no picture has followed
  Time watched_at_;                     // the latest packet
};

}  // namespace triage::transport
