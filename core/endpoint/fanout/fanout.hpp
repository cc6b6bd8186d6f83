#pragma once

#include <map>

#include "core/endpoint/fanout/catch_up.hpp"
#include "core/endpoint/session/send_session.hpp"

namespace triage::transport {

using ViewerId = std::uint64_t;

// One stream for any number of viewers. Each has a session of its own, so its repair and its rate
// are its own. What they share is the encoder, which follows the best link.
class Fanout {
 public:
  using Output = std::vector<std::pair<ViewerId, SendSession::Datagrams>>;

  // What differs from one viewer to the next.
  struct Route {
    ByteCount extra_header;
    ByteCount trailer;
    bool is_multicast = false;
    int max_kbit_per_second = 0;  // 0 for no cap of its own
  };

  // Both throw SettingError. Without `has_joiners`, viewers are added before the first picture.
  Fanout(const SendSettings& settings, bool has_joiners, Log log = {});
  void configure(const SendSettings& settings);

  void add(ViewerId id, const StreamIdentity& identity, wire::Token token, const Route& route,
           Time now);
  void reroute(ViewerId id, const Route& route);
  Output set_paths(ViewerId id, std::span<const wire::PathSettings> paths, Time now);
  void count_call(ViewerId id, ByteCount size, wire::PathId path, Time now);
  void remove(ViewerId id);
  Output say_goodbye(Time now);

  // The rest is as in SendSession.
  Output send(const SourcePicture& picture, Time now);
  Output send(const TrackFrame& frame, Time now);
  // Viewers who join later learn of it too, until it ends.
  Output open_track(TrackId track, const std::shared_ptr<const TrackFormat>& format, Time now);
  Output end_track(TrackId track, Time now);
  Output receive(ViewerId id, const wire::Packet& datagram, SendSession::Origin origin, Time now,
                 Duration waited = {});
  Output send_feedback(ViewerId id, wire::Packet feedback, Time now);
  const SendContext& context(ViewerId id) const { return viewers_.at(id).session.context(); }
  std::optional<Time> deadline() const { return deadline_; }
  Output advance(Time now);
  Output finish(Time now);
  Time idle_from() const;
  Time idle_from(TrackId track) const;
  // Only if all viewers do.
  bool holds_pictures() const;
  void set_encoder_ceiling(std::optional<int> kbit_per_second);
  int target_kbit_per_second() const;
  bool skips_raw_picture(Time now);
  LinkOffer offer(const LinkRequest& request, Time now);
  bool take_keyframe_request(Time now);
  // Counts are sums over all viewers that there were. Estimates are those of the worst link.
  SendSessionStats stats() const;
  std::vector<std::string> take_warnings() { return std::exchange(warnings_, {}); }

 private:
  struct Viewer {
    Viewer(const SendSettings& settings, const StreamIdentity& identity, wire::Token token, Log log)
        : session(settings, identity, token, log) {}

    SendSession session;
    Route route;
    std::optional<CatchUp> catch_up;
    std::optional<Time> deadline;
    bool knows_tracks = false;
    bool may_requantise = true;
  };

  SendSettings settings_for(const Viewer& viewer) const;
  void share_requantising();
  // Follows each step of a session.
  void collect(ViewerId id, Viewer& viewer, SendSession::Datagrams datagrams, Output& output,
               Time now);
  void set_deadline(Viewer& viewer);
  void note_warning(std::string text);
  void share_encoder();

  SendSettings settings_;
  Log log_;
  std::optional<GopCache> cache_;
  std::map<ViewerId, Viewer> viewers_;
  std::optional<Time> deadline_;                                  // no later than any viewer's
  std::map<TrackId, std::shared_ptr<const TrackFormat>> tracks_;  // that are open
  std::optional<int> ceiling_;
  bool has_joiner_waiting_ = false;
  std::optional<Time> last_request_;  // for a keyframe
  SendSessionStats departed_;         // the counts of viewers that have gone
  std::uint64_t pictures_ = 0;
  std::uint64_t audio_frames_ = 0;
  std::uint64_t data_buffers_ = 0;
  std::uint64_t keyframe_requests_ = 0;
  std::set<std::string> warned_;
  std::vector<std::string> warnings_;
};

}  // namespace triage::transport
