#include "core/rtp/protect/protected_stream.hpp"

#include <algorithm>

namespace triage::transport {
namespace {

// Means are over about this many pictures, so that one keyframe does not sway them.
constexpr int kPicturesAveraged = 16;
// In bytes a second. Past about 10 Mbit/s, remaking the copies would hold up a receiver.
constexpr double kFastAbove = 12'000 * kBytesAKilobit;
constexpr double kSlowBelow = 10'000 * kBytesAKilobit;

}  // namespace

ProtectedStream::ProtectedStream(const ProtectionSettings& settings, const StreamIdentity& identity,
                                 Budget& budget, Log log)
    : context_{settings, budget,
               SendStream(identity, PacketHistory(identity.media_ssrc, make_coarsener()), &budget),
               make_packetizer(), log} {
  wire::validate_payload_type("pt", identity.media_payload_type);
  wire::validate_payload_type("repair-pt", identity.repair_payload_type);
  wire::require_distinct_payload_types(identity.media_payload_type, identity.repair_payload_type);
  start_protector();
}

void ProtectedStream::configure(const ProtectionSettings& settings, Time now) {
  const ProtectionSettings& old = context_.settings;
  const bool starts_anew = &choose(settings) != kind_ || settings.scheme != old.scheme ||
                           settings.mtu != old.mtu || settings.latency != old.latency ||
                           settings.coarse_percent != old.coarse_percent ||
                           settings.media_payload_limit() != old.media_payload_limit();
  // What is open was sent under the old settings, and is protected under them.
  if (starts_anew) {
    protector_->close(now);
  }
  context_.settings = settings;
  if (starts_anew) {
    start_protector();
  }
}

ByteCount ProtectedStream::send(const SourcePicture& picture, bool is_keyframe, Time now) {
  advance(now);
  if (is_keyframe) {
    protector_->expect_keyframe(now);
  }
  auto [units, plain] = context_.packetizer->take(picture, context_.settings.mtu, now);
  context_.budget.earn(plain, picture.duration, now);
  SendStats& stats = stream().stats();
  ++stats.pictures;
  stats.slices += std::ranges::count(units, Unit::Role::kSlice, &Unit::role);
  stats.plain_bytes += plain;

  follow_slicing(units);
  is_fast_ = context_.budget.plain_rate() > (is_fast_ ? kSlowBelow : kFastAbove);
  if (&choose(context_.settings) != kind_) {
    protector_->close(now);
    start_protector();
  }
  protector_->send(picture, std::move(units), now, expect_next_picture(picture, now));
  return plain;
}

void ProtectedStream::advance(Time now) {
  if (deadline().value_or(Time::max()) <= now) {
    protector_->advance(now);
  }
}

const ProtectorKind& ProtectedStream::choose(const ProtectionSettings& settings) {
  return traits_of(settings.scheme)
      .choose(settings, {has_long_slices_, context_.packetizer->pixels(), is_fast_});
}

void ProtectedStream::start_protector() {
  kind_ = &choose(context_.settings);
  protector_ = kind_->make(context_);
  context_.log.change("forward repair is ",
                      context_.settings.sends_parity() ? kind_->description : "off");
}

// A source may not keep the rate that it declares, or may declare none.
Time ProtectedStream::expect_next_picture(const SourcePicture& picture, Time now) {
  constexpr int kLongestGap = 4;  // intervals; a longer one is a stall, and not the source's rate
  const Duration since =
      last_picture_
          ? std::min(now - *last_picture_, kLongestGap * std::max(interval_, picture.duration))
          : picture.duration;
  interval_ = last_picture_ ? interval_ + (since - interval_) / kPicturesAveraged : since;
  last_picture_ = now;
  return now + interval_;
}

void ProtectedStream::follow_slicing(std::span<const Unit> units) {
  // Shares of the bytes. They lie apart, since each change of protector cuts a window short.
  constexpr double kLongAbove = 0.6;
  constexpr double kShortBelow = 0.3;
  const ByteCount two_packets = context_.settings.media_payload_limit() * 2;
  ByteCount all(1);
  ByteCount in_long;
  for (const Unit& unit : units) {
    all += ByteCount::of(unit.bytes);
    in_long += ByteCount::of(unit.bytes) > two_packets ? ByteCount::of(unit.bytes) : ByteCount();
  }
  const double share = in_long.real() / all.real();
  long_share_ = long_share_.value_or(share) * (kPicturesAveraged - 1) / kPicturesAveraged +
                share / kPicturesAveraged;
  has_long_slices_ = *long_share_ > (has_long_slices_ ? kShortBelow : kLongAbove);
}

}  // namespace triage::transport
