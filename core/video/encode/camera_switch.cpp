#include "core/video/encode/camera_switch.hpp"

#include <algorithm>
#include <cmath>

#include "core/video/nal/sei.hpp"

namespace triage::encode {
namespace {

using namespace std::chrono_literals;

constexpr std::int64_t kAlreadyPassed = -1;  // a tag
constexpr Duration kRequestInterval = 5s;    // longer than the GOP of most cameras
constexpr std::size_t kLongestGop = 300;     // pictures: ten seconds at 30 a second
constexpr ByteCount kMostGopBytes{32 << 20};

bool has_recovery_point(const video::AccessUnit& unit) {
  return video::recovery_point_of(unit.codec, unit.nals).has_value();
}

// A RASL picture of H.265 follows a keyframe, but is predicted from pictures before that.
bool needs_earlier_gop(const video::AccessUnit& unit) {
  return unit.codec == Codec::kH265 &&
         std::ranges::any_of(unit.nals, [](ByteView nal) { return is_rasl(h265::nal_type(nal)); });
}

}  // namespace

void CameraSwitch::Step::prepare(video::AccessUnit& unit) const {
  const auto is_missing = [&unit](const Bytes& set) {
    return std::ranges::count(unit.nals, set) == 0;
  };
  // The encoder's pictures lie before it now, so a CRA picture must say that the stream is spliced.
  for (Bytes& nal : unit.nals) {
    if (unit.codec == Codec::kH265 && !parameter_sets.empty() &&
        h265::nal_type(nal) == h265::NalType::kCra) {
      h265::set_nal_type(nal, h265::NalType::kBlaWithLeading);
    }
  }
  if (std::ranges::any_of(parameter_sets, is_missing)) {
    insert_parameter_sets(unit, parameter_sets);
  }
}

CameraSwitch::Step CameraSwitch::take(const video::TimedUnit& timed, std::int64_t tag,
                                      const LinkOffer& offer,
                                      const std::function<bool()>& has_time) {
  measure(timed);
  const bool is_keyframe = video::is_keyframe(timed.unit);
  skips_leading_ &= !is_keyframe;
  if (is_keyframe) {
    forget_gop();
  }
  Step step =
      passes() ? review_passing(timed, offer, has_time) : review_decoding(is_keyframe, offer);
  if (state_ == State::kDecoding) {
    step.frames = decode(timed.unit, tag);
    // The switch was at a keyframe, which the decoder has refused.
    state_ = has_decoded_ ? state_ : State::kCatchingUp;
  }
  skips_leading_ &= is_keyframe || needs_earlier_gop(timed.unit);
  if (passes() && (is_keyframe || !skips_leading_)) {
    step.passes = true;
    keep(timed.unit);
    latest_shown_ = std::max(latest_shown_, *timed.timing.pts);
  }
  return step;
}

CameraSwitch::Step CameraSwitch::transcode(const video::TimedUnit& timed, std::int64_t tag) {
  measure(timed);
  if (!decoder_) {
    decoder_.emplace(video::DecoderOptions{.threads = 0});
    decoder_->decode({sets_.current(), sets_.codec()}, kAlreadyPassed);
  }
  state_ = State::kDecoding;
  return {.frames = decoder_->decode(timed.unit, tag)};
}

CameraSwitch::Step CameraSwitch::review_passing(const video::TimedUnit& timed,
                                                const LinkOffer& offer,
                                                const std::function<bool()>& has_time) {
  const bool is_keyframe = video::is_keyframe(timed.unit);
  if (has_given_up_ || !is_too_narrow(offer)) {
    state_ = State::kPassing;
    // Until then it holds the start of the GOP, which is no longer kept.
    if (is_keyframe) {
      decoder_.reset();
    }
    return {};
  }
  if (lacks_start_) {
    return {.wants_keyframe = is_request_due()};
  }
  // A picture that is shown before one that has passed would be missing from both streams.
  if (catch_up(has_time) && (has_decoded_ || is_keyframe) && *timed.timing.pts >= latest_shown_) {
    log_.change("the stream is encoded again, since it takes ", kbit_per_second(),
                " kbit/s and the link carries ", offer.lasting_kbit_per_second.value_or(0));
    state_ = State::kDecoding;
    return_.note_step_down(clock_.now());
  }
  return {};
}

CameraSwitch::Step CameraSwitch::review_decoding(bool is_keyframe, const LinkOffer& offer) {
  if (!has_given_up_ && !has_room(offer)) {
    last_request_ = clock_.now() - kRequestInterval / 2;
    return {};
  }
  if (is_keyframe) {
    return come_back();
  }
  if (has_given_up_ && std::exchange(state_, State::kAwaitingKeyframe) == State::kDecoding) {
    last_request_ = Time::min();
  } else if (has_given_up_ && is_request_due()) {
    // None may ever come, and a flawed picture is better than none.
    return come_back();
  }
  return {.wants_keyframe = is_request_due()};
}

bool CameraSwitch::is_request_due() {
  const bool is_due = clock_.now() - kRequestInterval > last_request_;
  last_request_ = is_due ? clock_.now() : last_request_;
  return is_due;
}

void CameraSwitch::forget_gop() {
  gop_.clear();
  gop_bytes_ = {};
  latest_shown_ = Time::min();
  lacks_start_ = false;
}

std::vector<video::FramePtr> CameraSwitch::finish() {
  std::vector<video::FramePtr> frames =
      state_ == State::kDecoding ? decoder_->drain() : std::vector<video::FramePtr>();
  std::erase_if(frames, [](const video::FramePtr& frame) { return frame->pts == kAlreadyPassed; });
  state_ = State::kPassing;
  decoder_.reset();
  forget_gop();
  backlog_ = 0;
  return frames;
}

Status CameraSwitch::status() const {
  return {size_, seconds_ > 0 ? pictures_ / seconds_ : 0, static_cast<int>(kbit_per_second()),
          Reason::kPassthrough};
}

// With the headers of its packets.
double CameraSwitch::kbit_per_second() const {
  constexpr double kWithHeaders = 1.04;  // 40 bytes of each 1200, and the last packet's
  // The stream starts with a keyframe, which stands for this many seconds at least.
  constexpr double kShortestSpan = 0.5;
  return kWithHeaders * bytes_ * 8 / 1000 / std::max(seconds_, kShortestSpan);
}

void CameraSwitch::measure(const video::TimedUnit& timed) {
  constexpr double kMemory = 4;  // seconds: a GOP or two
  interval_ = clock_.advance(timed.timing.dts, *timed.timing.duration);
  const double kept = std::exp(-to_seconds(interval_) / kMemory);
  bytes_ = kept * bytes_ + size_of(timed.unit).real();
  pictures_ = kept * pictures_ + 1;
  seconds_ = kept * seconds_ + to_seconds(interval_);
  for (const Bytes& nal : timed.unit.nals) {
    const Codec codec = timed.unit.codec;
    if (const auto format = sets_.add(codec, nal) ? video::format_in(codec, nal) : std::nullopt) {
      size_ = format->size;
    }
  }
}

// So a deep fall counts at once, and a shallow one only if it lasts.
bool CameraSwitch::is_too_narrow(const LinkOffer& offer) {
  // Trimming this much of a stream costs less than a second encoding does.
  constexpr double kTrimmedShare = 0.1;
  constexpr double kLatenciesOfBacklog = 0.5;
  const double rate = (1 - kTrimmedShare) * kbit_per_second();
  const double carried = std::max(offer.lasting_kbit_per_second.value_or(2 * rate), 1.0);
  const double most = kLatenciesOfBacklog * to_seconds(offer.latency);
  backlog_ =
      std::clamp(backlog_ + to_seconds(interval_) * (rate / carried - 1), 0.0, 2 * most + 1e-3);
  return backlog_ > (state_ == State::kCatchingUp ? 0 : most);
}

bool CameraSwitch::has_room(const LinkOffer& offer) {
  const double needed = kbit_per_second();
  return return_.has_passed(offer.lasting_kbit_per_second.value_or(needed) >= needed, clock_.now());
}

void CameraSwitch::keep(const video::AccessUnit& unit) {
  if (has_given_up_) {
    return;
  }
  gop_.push_back(unit);
  gop_bytes_ += size_of(unit);
  if (gop_.size() <= kLongestGop && gop_bytes_ <= kMostGopBytes) {
    return;
  }
  // A decoder can also start at a recovery point, once the pictures since have refreshed it.
  const auto start = std::find_if(gop_.begin() + 1, gop_.end(), has_recovery_point);
  lacks_start_ = start == gop_.end();
  for (auto dropped = gop_.begin(); dropped != start; ++dropped) {
    gop_bytes_ -= size_of(*dropped);
  }
  gop_.erase(gop_.begin(), start);
  decoder_.reset();
}

// Returns whether the decoder has had all that has passed.
bool CameraSwitch::catch_up(const std::function<bool()>& has_time) {
  constexpr int kFewestUnits = 2;  // for each that comes, or it would never end
  if (!video::can_decode(sets_.codec())) {
    has_given_up_ = true;
    return false;
  }
  state_ = State::kCatchingUp;
  if (!decoder_) {
    decoder_.emplace(video::DecoderOptions{.threads = 0});
    decoder_->decode({sets_.current(), sets_.codec()}, kAlreadyPassed);
    refused_units_ = 0;
    has_decoded_ = false;
  }
  for (int count = 0; !gop_.empty() && (count < kFewestUnits || has_time()); ++count) {
    decode(gop_.front(), kAlreadyPassed);
    gop_bytes_ -= size_of(gop_.front());
    gop_.pop_front();
  }
  return gop_.empty();
}

std::vector<video::FramePtr> CameraSwitch::decode(const video::AccessUnit& unit, std::int64_t tag) {
  std::vector<video::FramePtr> frames = decoder_->decode(unit, tag);
  const bool has_begun = decoder_->take_latest() != nullptr;
  has_decoded_ |= has_begun;
  refused_units_ = has_begun ? 0 : refused_units_ + 1;
  // Before the switch, the stream may yet bring its parameter sets.
  constexpr std::size_t kMostRefused = 30;
  has_given_up_ |= refused_units_ > (passes() ? kLongestGop : kMostRefused);
  std::erase_if(frames, [](const video::FramePtr& frame) { return frame->pts == kAlreadyPassed; });
  return frames;
}

CameraSwitch::Step CameraSwitch::come_back() {
  log_.change("the stream passes unchanged again");
  return_.note_step_up(clock_.now());
  skips_leading_ = true;
  return {.frames = finish(), .parameter_sets = sets_.current()};
}

}  // namespace triage::encode
