#include "core/endpoint/fanout/fanout.hpp"

#include <algorithm>
#include <utility>

#include "core/endpoint/fanout/stats_sum.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// Between keyframes that one viewer's losses bring on the others. It is an encoder's usual GOP.
constexpr Duration kSharedKeyframeInterval = 8s;
constexpr Duration kMostSlack = 10ms;            // five packets at the pace of 2 Mbit/s
constexpr std::size_t kMostViewerWarnings = 16;  // their texts quote what viewers have said

}  // namespace

Fanout::Fanout(const SendSettings& settings, bool has_joiners, Log log) : log_(log) {
  configure(settings);
  if (has_joiners) {
    cache_.emplace();
  }
}

void Fanout::configure(const SendSettings& settings) {
  settings.validate();
  settings_ = settings;
  for (auto& [id, viewer] : viewers_) {
    viewer.session.configure(settings_for(viewer));
  }
}

void Fanout::add(ViewerId id, const StreamIdentity& identity, wire::Token token, const Route& route,
                 Time now) {
  remove(id);
  Viewer& viewer = viewers_.try_emplace(id, settings_, identity, token, log_).first->second;
  reroute(id, route);
  if (cache_) {
    has_joiner_waiting_ |= viewer.catch_up.emplace(*cache_, now).wants_keyframe() && pictures_ > 0;
    set_deadline(viewer);
  }
  if (!tracks_.empty()) {
    viewer.deadline = now;
    deadline_ = earliest({deadline_, now});
  }
  share_encoder();
}

void Fanout::reroute(ViewerId id, const Route& route) {
  Viewer& viewer = viewers_.at(id);
  viewer.route = route;
  viewer.session.set_extra_header(route.extra_header);
  viewer.session.configure(settings_for(viewer));
}

Fanout::Output Fanout::set_paths(ViewerId id, std::span<const wire::PathSettings> paths, Time now) {
  Viewer& viewer = viewers_.at(id);
  Output output;
  collect(id, viewer, viewer.session.set_paths(paths, now), output, now);
  return output;
}

void Fanout::count_call(ViewerId id, ByteCount size, wire::PathId path, Time now) {
  if (const auto known = viewers_.find(id); known != viewers_.end()) {
    known->second.session.count_call(size, path, now);
  }
}

void Fanout::remove(ViewerId id) {
  if (const auto known = viewers_.find(id); known != viewers_.end()) {
    add_counts(departed_, known->second.session.stats());
    viewers_.erase(known);
    share_encoder();
  }
}

Fanout::Output Fanout::say_goodbye(Time now) {
  Output output;
  for (auto& [id, viewer] : viewers_) {
    if (std::optional<wire::Datagram> goodbye = viewer.session.say_goodbye(now)) {
      output.push_back({id, {std::move(*goodbye)}});
    }
  }
  return output;
}

Fanout::Output Fanout::send(const SourcePicture& picture, Time now) {
  ++pictures_;
  if (cache_) {
    share_requantising();
  }
  const GopCache::Entry entry = cache_ ? cache_->add(picture, now) : GopCache::Entry();
  has_joiner_waiting_ &= !entry.starts_gop;
  Output output;
  for (auto& [id, viewer] : viewers_) {
    if (viewer.catch_up) {
      viewer.catch_up->add(entry);
      collect(id, viewer, {}, output, now);
    } else {
      collect(id, viewer, viewer.session.send(picture, now), output, now);
    }
  }
  return output;
}

Fanout::Output Fanout::send(const TrackFrame& frame, Time now) {
  validate_track(frame.track, *frame.format);
  tracks_[frame.track] = frame.format;
  ++(frame.format->is_sound() ? audio_frames_ : data_buffers_);
  Output output;
  for (auto& [id, viewer] : viewers_) {
    collect(id, viewer, viewer.session.send(frame, now), output, now);
  }
  return output;
}

Fanout::Output Fanout::open_track(TrackId track, const std::shared_ptr<const TrackFormat>& format,
                                  Time now) {
  validate_track(track, *format);
  tracks_[track] = format;
  Output output;
  for (auto& [id, viewer] : viewers_) {
    collect(id, viewer, viewer.session.open_track(track, format, now), output, now);
  }
  return output;
}

Fanout::Output Fanout::end_track(TrackId track, Time now) {
  tracks_.erase(track);
  Output output;
  for (auto& [id, viewer] : viewers_) {
    collect(id, viewer, viewer.session.end_track(track, now), output, now);
  }
  return output;
}

Fanout::Output Fanout::receive(ViewerId id, const wire::Packet& datagram,
                               SendSession::Origin origin, Time now, Duration waited) {
  Viewer& viewer = viewers_.at(id);
  Output output;
  collect(id, viewer, viewer.session.receive(datagram, origin, now, waited), output, now);
  return output;
}

Fanout::Output Fanout::send_feedback(ViewerId id, wire::Packet feedback, Time now) {
  Viewer& viewer = viewers_.at(id);
  Output output;
  collect(id, viewer, viewer.session.send_feedback(std::move(feedback), now), output, now);
  return output;
}

Fanout::Output Fanout::advance(Time now) {
  Output output;
  deadline_.reset();
  for (auto& [id, viewer] : viewers_) {
    if (viewer.deadline.value_or(Time::max()) <= now) {
      collect(id, viewer, viewer.session.advance(now), output, now);
    }
    deadline_ = earliest({deadline_, viewer.deadline});
  }
  return output;
}

Fanout::Output Fanout::finish(Time now) {
  Output output;
  for (auto& [id, viewer] : viewers_) {
    collect(id, viewer, viewer.session.finish(now), output, now);
  }
  return output;
}

Time Fanout::idle_from() const {
  Time last;
  for (const auto& [id, viewer] : viewers_) {
    const std::optional<Time> replay = viewer.catch_up ? viewer.catch_up->deadline() : std::nullopt;
    last = std::max({last, viewer.session.idle_from(), replay.value_or(last) + Pacer::kTick});
  }
  return last;
}

Time Fanout::idle_from(TrackId track) const {
  Time last;
  for (const auto& [id, viewer] : viewers_) {
    last = std::max(last, viewer.session.idle_from(track));
  }
  return last;
}

bool Fanout::holds_pictures() const {
  return !viewers_.empty() && std::ranges::all_of(viewers_, [](const auto& entry) {
    return entry.second.session.holds_pictures();
  });
}

void Fanout::set_encoder_ceiling(std::optional<int> kbit_per_second) {
  ceiling_ = kbit_per_second;
  share_encoder();
}

int Fanout::target_kbit_per_second() const {
  if (viewers_.size() == 1) {
    return viewers_.begin()->second.session.target_kbit_per_second();
  }
  int best = viewers_.empty() ? ceiling_.value_or(0) : 0;
  for (const auto& [id, viewer] : viewers_) {
    const int own = viewer.session.target_kbit_per_second();
    best = std::max(best, viewer.session.is_limited() && own > 0 ? own : ceiling_.value_or(own));
  }
  return std::min(best, ceiling_.value_or(best));
}

// The other viewers of a listener would miss the picture too.
bool Fanout::skips_raw_picture(Time now) {
  return viewers_.size() == 1 && viewers_.begin()->second.session.skips_raw_picture(now);
}

LinkOffer Fanout::offer(const LinkRequest& request, Time now) {
  set_encoder_ceiling(request.ceiling);
  if (viewers_.size() == 1) {
    return viewers_.begin()->second.session.offer(request, now);
  }
  // The stream follows the best link. A viewer on a worse one needs keyframes, and asks for none.
  LinkOffer shared = settings_.protection.offer();
  shared.target_kbit_per_second = target_kbit_per_second();
  shared.loss_percent = 0;
  double best = 0;
  for (auto& [id, viewer] : viewers_) {
    const LinkOffer own = viewer.session.offer({}, now);
    best = std::max(best, own.lasting_kbit_per_second.value_or(HUGE_VAL));
    shared.mtu = std::min(shared.mtu, own.mtu);
  }
  shared.lasting_kbit_per_second = std::isnormal(best) ? std::optional(best) : std::nullopt;
  return shared;
}

bool Fanout::take_keyframe_request(Time now) {
  const auto has_passed = [&](Duration interval) {
    return !last_request_ || now - *last_request_ >= interval;
  };
  bool is_due = has_joiner_waiting_ && has_passed(KeyframeRequester::kShortestInterval);
  if (viewers_.size() == 1 || has_passed(kSharedKeyframeInterval)) {
    for (auto& [id, viewer] : viewers_) {
      // A stream that is trimmed for one viewer would ask without end.
      is_due |= (viewers_.size() == 1 || !viewer.session.is_congested()) &&
                viewer.session.take_keyframe_request(now);
    }
  }
  if (is_due) {
    has_joiner_waiting_ = false;
    last_request_ = now;
    ++keyframe_requests_;
  }
  return is_due;
}

SendSessionStats Fanout::stats() const {
  if (!cache_ && viewers_.size() == 1) {
    return viewers_.begin()->second.session.stats();
  }
  SendSessionStats sum = departed_;
  for (bool is_first = true; const auto& [id, viewer] : viewers_) {
    const SendSessionStats own = viewer.session.stats();
    add_counts(sum, own);
    sum.paths = viewers_.size() == 1 ? own.paths : sum.paths;
    keep_worse_link(sum, own, std::exchange(is_first, false));
  }
  sum.sent.pictures = pictures_;
  sum.tracks.audio_frames = audio_frames_;
  sum.tracks.data_buffers = data_buffers_;
  sum.keyframe_requests = keyframe_requests_;
  sum.link.receivers = static_cast<int>(viewers_.size());
  sum.target_kbit_per_second = target_kbit_per_second();
  return sum;
}

SendSettings Fanout::settings_for(const Viewer& viewer) const {
  SendSettings settings = settings_;
  settings.protection.trailer = viewer.route.trailer;
  settings.is_multicast = viewer.route.is_multicast;
  settings.path_kbit_per_second = viewer.route.max_kbit_per_second;
  settings.may_requantise = viewer.may_requantise;
  if (!viewer.may_requantise && settings.protection.coarse_percent < 0) {
    settings.protection.coarse_percent = 100;
  }
  return settings;
}

// The viewers share one thread, so the work for slow ones must stay bounded. Those who are
// congested come first, and then those who have it already.
void Fanout::share_requantising() {
  constexpr int kMostRequantising = 2;  // at 1080p, each takes about a sixth of a core
  std::vector<Viewer*> ranking;
  for (auto& [id, viewer] : viewers_) {
    ranking.push_back(&viewer);
  }
  std::ranges::stable_sort(ranking, std::greater(), [](const Viewer* viewer) {
    return std::pair(viewer->session.is_congested(), viewer->may_requantise);
  });
  for (int place = 0; Viewer * viewer : ranking) {
    const bool may = place++ < kMostRequantising;
    if (std::exchange(viewer->may_requantise, may) != may) {
      viewer->session.configure(settings_for(*viewer));
    }
  }
}

void Fanout::collect(ViewerId id, Viewer& viewer, SendSession::Datagrams datagrams, Output& output,
                     Time now) {
  if (!datagrams.empty()) {
    output.emplace_back(id, std::move(datagrams));
  }
  if (!std::exchange(viewer.knows_tracks, true)) {
    for (const auto& [track, format] : tracks_) {
      output.emplace_back(id, viewer.session.open_track(track, format, now));
    }
  }
  if (viewer.catch_up) {
    CatchUp& catch_up = *viewer.catch_up;
    const bool has_asked = catch_up.wants_keyframe();
    while (const auto picture = catch_up.take(viewer.session.has_room(), now)) {
      output.emplace_back(id, viewer.session.send(*picture, now));
    }
    has_joiner_waiting_ |= !has_asked && catch_up.wants_keyframe();
  }
  set_deadline(viewer);
  for (std::string& text : viewer.session.take_warnings()) {
    note_warning(std::move(text));
  }
}

// With many viewers, waking for each packet would cost more than sending it. So their deadlines
// fall together, except on a congested link, whose queue must stay short.
void Fanout::set_deadline(Viewer& viewer) {
  constexpr Duration kSlackAViewer = 200us;
  constexpr int kSlackDivisor = 20;  // of the latency: the part that is left for jitter
  viewer.deadline = earliest(
      {viewer.session.deadline(), viewer.catch_up ? viewer.catch_up->deadline() : std::nullopt});
  const Duration slack = std::min({kSlackAViewer * (std::ssize(viewers_) - 1), kMostSlack,
                                   Duration(settings_.protection.latency) / kSlackDivisor});
  if (viewer.deadline > Time() && slack > Duration() && !viewer.session.is_congested()) {
    *viewer.deadline += (slack - viewer.deadline->time_since_epoch() % slack) % slack;
  }
  deadline_ = earliest({deadline_, viewer.deadline});
}

void Fanout::note_warning(std::string text) {
  if (warned_.size() < kMostViewerWarnings && warned_.insert(text).second) {
    warnings_.push_back(std::move(text));
  }
}

// A session that took the encoder for its own would wait for it, instead of trimming.
void Fanout::share_encoder() {
  for (auto& [id, viewer] : viewers_) {
    viewer.session.set_encoder_ceiling(viewers_.size() == 1 ? ceiling_ : std::nullopt);
  }
}

}  // namespace triage::transport
