#include "tools/simulate/path.hpp"

namespace triage::simulate {
namespace {

// The first seed replays a trace from its start, and the others from further in.
std::size_t start_in(const LossTrace& trace, std::uint64_t seed) {
  return static_cast<std::size_t>(allocate::blind_rank(static_cast<std::int64_t>(seed) - 2) *
                                  static_cast<double>(trace.size()));
}

}  // namespace

Losses::Losses(const Condition& condition, const Ground& ground, std::uint64_t seed)
    : link_({condition.loss_percent, condition.burst}, seed),
      trace_(ground.trace),
      position_(trace_ ? start_in(*trace_, seed) : 0),
      impulses_(condition.impulses, ~seed),
      line_kbit_per_second_(condition.impulses.is_on() ? ground.line_kbit_per_second : 0) {}

bool Losses::next_is_lost(Path::Link link, ByteCount size) {
  if (link == Path::Link::kSpared) {
    return false;
  }
  if (line_kbit_per_second_ > 0) {
    const Time start = line_time_;
    line_time_ += channel::time_on_line(size, line_kbit_per_second_);
    if (impulses_.hits(start, line_time_)) {
      return true;
    }
  }
  return trace_ ? (*trace_)[position_++ % trace_->size()] : link_.cross(Time()).empty();
}

Time ClipClock::note(const CodedPicture& picture) {
  first_pts_ = first_pts_.value_or(*picture.timed.timing.pts);
  latest_ = std::max(latest_, *picture.timed.timing.dts);
  return latest_;
}

h264::TimedUnit ClipClock::with_clip_time(transport::ReceivedPicture& picture) {
  shift_ = shift_.value_or(*first_pts_ - picture.presentation);
  return {{std::move(picture.units)}, {picture.presentation + *shift_}};
}

Showing::Showing(ClipClock& clock, Duration allowed, Screen& screen)
    : clock_(clock),
      allowed_(allowed),
      screen_(screen),
      concealer_([&screen](ByteView nal) { return screen.playback().find_slice(nal); }) {}

void Showing::show(transport::ReceivedPicture picture, Time now) {
  using Continuity = conceal::Concealer::Continuity;
  has_started_ = true;
  const Continuity continuity =
      picture.follows_loss ? Continuity::kAfterLoss : Continuity::kUnknown;
  deliver(
      concealer_.process(clock_.with_clip_time(picture), continuity, {std::move(picture.preview)})
          .units,
      now);
}

void Showing::deliver(const std::vector<h264::TimedUnit>& units, Time now) {
  for (const h264::TimedUnit& timed : units) {
    screen_.decode(timed, is_late(timed.timing.pts, now));
  }
}

transport::SendSettings plain_rtp_settings(ByteCount mtu) {
  return {{.scheme = transport::Scheme::kEqual,
           .overhead_percent = 0,
           .latency = std::chrono::milliseconds(1),
           .loss_percent = 0,
           .mtu = mtu}};
}

transport::SourcePicture to_picture(const CodedPicture& picture,
                                    std::span<const Importance> importances) {
  return {picture.timed.unit.nals, importances, *picture.timed.timing.pts,
          *picture.timed.timing.duration};
}

}  // namespace triage::simulate
