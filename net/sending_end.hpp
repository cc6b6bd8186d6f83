#pragma once

#include "core/endpoint/sender.hpp"
#include "net/network_end.hpp"

namespace triage::udp {

// A sender on a real network. Its methods are safe from any thread.
class SendingEnd final : public NetworkEnd {
 public:
  // Both throw SettingError.
  SendingEnd(const LinkOptions& link, const transport::SendSettings& settings);
  void configure(const transport::SendSettings& settings);
  ~SendingEnd() override { stop(); }
  SendingEnd(const SendingEnd&) = delete;
  SendingEnd& operator=(const SendingEnd&) = delete;

  // Waits while the socket is full. Returns whether the encoder should be asked for a keyframe.
  bool send(const transport::SourcePicture& picture);
  // The first two throw SettingError.
  void send(const transport::TrackFrame& frame);
  void open_track(transport::TrackId track,
                  const std::shared_ptr<const transport::TrackFormat>& format);
  void end_track(transport::TrackId track);
  // Waits while its packets are to leave or may be asked for.
  void wait_for_track(transport::TrackId track);
  // The kbit/s that the encoder should make now. `ceiling` is the user's rate of a steered encoder.
  int target_under(std::optional<int> ceiling);
  // Whether the raw picture that is about to enter that encoder should be left out.
  bool skips_raw_picture();
  // In place of those two, for an encoder of our own.
  LinkOffer offer(const LinkRequest& request);
  // Protects what is open, and waits while packets are to leave or may be asked for.
  void finish();
  // While this is set, nothing waits.
  void set_interrupted(bool is_interrupted);

  transport::SendSessionStats stats() const;

 private:
  // Until when the resolver or the listener is worth waiting for.
  Time first_answer() const;
  // For a time that may move, and then for room in the socket.
  void wait(EventLoop::Lock& lock, const std::function<Time()>& until);

  std::optional<transport::Sender> sender_;
  bool is_interrupted_ = false;
};

}  // namespace triage::udp
