#include "tools/simulate/path.hpp"

#include "core/viewer/delivery.hpp"
#include "tools/simulate/codec_time.hpp"

namespace triage::simulate {
namespace {

constexpr std::uint64_t kLatePicture = 1;

// The first seed replays a trace from its start, and the others from further in.
std::size_t start_in(const LossTrace& trace, std::uint64_t seed) {
  return static_cast<std::size_t>(allocate::blind_rank(static_cast<std::int64_t>(seed) - 2) *
                                  static_cast<double>(trace.size()));
}

}  // namespace

std::uint64_t seed_of(const Run& run, wire::PathId path) {
  return run.seed + 2 * kSeedsBetweenLosses * path;
}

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

Time ClipClock::clip_time(Time presentation) {
  shift_ = shift_.value_or(*first_pts_ - presentation);
  return presentation + *shift_;
}

video::TimedUnit ClipClock::with_clip_time(transport::ReceivedPicture& picture) {
  return {{std::move(picture.units), picture.codec}, {clip_time(picture.presentation)}};
}

Showing::Showing(ClipClock& clock, const sim::Deadline& deadline, Screen& screen, Duration heal)
    : clock_(clock),
      deadline_(deadline),
      screen_(screen),
      concealer_([&screen](ByteView nal) { return screen.playback().find_slice(nal); }) {
  if (heal > Duration()) {
    healing_.emplace(heal);
  }
}

void Showing::show(transport::ReceivedPicture picture, Time now) {
  has_started_ = true;
  const bool is_late_data = picture.is_late;
  picture.presentation = clock_.clip_time(picture.presentation);
  heal::Delivery delivery = viewer::delivery_of(std::move(picture), audience_);
  if (is_late_data) {
    healing_->add_late(std::move(delivery));
    return;
  }
  concealer_.set_audience(audience_);
  const conceal::Concealed concealed = concealer_.process(
      delivery.received, delivery.continuity, delivery.preview, delivery.first_reading());
  if (!healing_) {
    deliver(concealed.units, now);
    return;
  }
  delivery.findings = heal::Findings::of(concealed);
  // A picture is judged as it goes into the decoder, so its id carries the verdict.
  const std::uint64_t id = is_late(delivery.received.timing.pts, now) ? kLatePicture : 0;
  healing_->add(std::make_shared<const heal::Delivery>(std::move(delivery)), id);
  deliver(in_codec([&] {
            while (healing_->steps_left() > 0) {
              healing_->heal_step();
            }
            return healing_->decode();
          }),
          now);
}

void Showing::finish(Time now) {
  healing_ ? deliver(healing_->finish(), now) : deliver(concealer_.finish(), now);
}

void Showing::deliver(std::vector<heal::LabelledFrame> frames, Time now) {
  for (auto& [frame, label, is_replayed] : frames) {
    if (label.pts && (label.id ? label.id != kLatePicture : !is_late(label.pts, now))) {
      screen_.show(std::move(frame), *label.pts);
    }
  }
}

void Showing::deliver(const std::vector<video::TimedUnit>& units, Time now) {
  for (const video::TimedUnit& timed : units) {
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
  return {.units = picture.timed.unit.nals,
          .importances = importances,
          .presentation = *picture.timed.timing.pts,
          .duration = *picture.timed.timing.duration,
          .codec = picture.timed.unit.codec};
}

}  // namespace triage::simulate
