#pragma once

#include "core/endpoint/sender.hpp"
#include "net/network_end.hpp"
#include "net/track_end.hpp"

namespace triage::udp {

// A sender on a real network. Its methods are safe from any thread.
class SendingEnd final : public NetworkEnd, public TrackEnd {
 public:
  // Gets what comes by the way back, with times on the steady clock.
  using Listener = std::function<void(std::vector<transport::ReceivedFrame>)>;

  // Both throw SettingError.
  SendingEnd(const LinkOptions& link, const transport::SendSettings& settings,
             Listener listener = {});
  void configure(const transport::SendSettings& settings);
  ~SendingEnd() override { stop(); }
  SendingEnd(const SendingEnd&) = delete;
  SendingEnd& operator=(const SendingEnd&) = delete;

  // Waits while the socket is full. Returns whether the encoder should be asked for a keyframe.
  bool send(const transport::SourcePicture& picture);
  void send(const transport::TrackFrame& frame) override;
  void open_track(transport::TrackId track,
                  const std::shared_ptr<const transport::TrackFormat>& format) override;
  void end_track(transport::TrackId track) override;
  void wait_for_track(transport::TrackId track) override;

  // The kbit/s that the encoder should make now. `ceiling` is the user's rate of a steered encoder.
  int target_under(std::optional<int> ceiling);
  // Whether the raw picture that is about to enter that encoder should be left out.
  bool skips_raw_picture();
  // In place of those two, for an encoder of our own.
  LinkOffer offer(const LinkRequest& request);
  // Protects what is open, and waits while packets are to leave or may be asked for.
  void finish();
  void set_interrupted(bool is_interrupted) override;

  transport::SendSessionStats stats() const;

 private:
  void report(EventLoop::Lock& lock) override;
  // Until when the resolver or the listener is worth waiting for.
  Time first_answer() const;
  // For a time that may move, and then for room in the socket.
  void wait(EventLoop::Lock& lock, const std::function<Time()>& until);

  // A session forgets a path that has dropped, but the count of its bytes must not fall.
  struct PathBytes {
    ByteCount earlier;
    ByteCount latest;
  };
  void keep_path_bytes(std::vector<transport::SentPathStats>& paths) const;

  Listener listener_;
  mutable std::map<wire::PathId, PathBytes> path_bytes_;
  std::optional<transport::Sender> sender_;
  bool is_interrupted_ = false;
};

}  // namespace triage::udp
