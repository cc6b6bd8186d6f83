#pragma once

#include "core/endpoint/endpoint.hpp"
#include "core/endpoint/fanout/fanout.hpp"
#include "core/endpoint/way_back/return_receiver.hpp"

namespace triage::transport {

// From pictures and frames to addressed datagrams, with a session for each peer.
class Sender final : public Endpoint {
 public:
  // Both throw SettingError.
  Sender(const link::Settings& link, const SendSettings& settings,
         const link::Environment& environment, Time now);
  void configure(const SendSettings& settings);

  // The first picture or frame should wait for link().awaited_until(), which may come closer.
  // Returns whether the encoder should be asked for a keyframe.
  bool send(const SourcePicture& picture, Time now);
  // These two throw SettingError.
  void send(const TrackFrame& frame, Time now);
  void open_track(TrackId track, const std::shared_ptr<const TrackFormat>& format, Time now);
  void end_track(TrackId track, Time now);
  // Protects what is open. Go on until fanout().idle_from().
  void finish(Time now);
  void stop(Time now) override;

  // The kbit/s that the encoder should make now. `ceiling` is the user's rate of a steered encoder.
  int target_under(std::optional<int> ceiling);
  // Whether the raw picture that is about to enter that encoder should be left out.
  bool skips_raw_picture(Time now) { return fanout_.skips_raw_picture(pass_time(now)); }
  // In place of those two, for an encoder of our own.
  LinkOffer offer(const LinkRequest& request, Time now) {
    return fanout_.offer(request, pass_time(now));
  }
  // What has come by the way back, in order.
  std::vector<ReceivedFrame> take_returned() { return std::exchange(returned_, {}); }

  SendSessionStats stats() const;
  // For its idle_from() and holds_pictures().
  const Fanout& fanout() const { return fanout_; }

 private:
  struct Feedback {
    link::PeerId peer;
    wire::Packet packet;
    SendSession::Origin origin;
    Time arrival;
  };

  void connect(const link::Contact& contact, Time now) override;
  void disconnect(link::PeerId peer) override;
  void hear(link::PeerId peer, link::Incoming datagram) override;
  void note_call(link::PeerId peer, ByteCount size, wire::PathId path, Time now) override {
    fanout_.count_call(peer, size, path, pass_time(now));
  }
  bool has_quiet_peer() const override { return fanout_.stats().link.receivers > 0; }
  std::optional<Time> stream_deadline() const override {
    return earliest({fanout_.deadline(), way_back_.deadline()});
  }
  void advance_stream(Time now, Time read_until) override;
  bool take_by_way_back(const Feedback& feedback, Time now);
  void serve_way_back(Time now);
  void transmit(Fanout::Output output);

  Fanout fanout_;
  ReturnReceiver way_back_;
  std::vector<ReceivedFrame> returned_;
  link::Entropy& entropy_;
  std::map<link::PeerId, wire::Address> addresses_;
  std::vector<Feedback> feedback_;  // of this batch
};

}  // namespace triage::transport
