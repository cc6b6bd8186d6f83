#include "tests/support/late_link.hpp"

#include <gtest/gtest.h>

#include <set>

#include "core/base/random.hpp"
#include "core/endpoint/session/receive_session.hpp"
#include "core/endpoint/session/send_session.hpp"
#include "core/viewer/delivery.hpp"

namespace triage::test {
namespace {

using namespace std::chrono_literals;

constexpr std::chrono::milliseconds kLateLinkLatency = 20ms;

std::uint16_t number_of(const TimedPacket& packet) {
  return wire::parse_rtp(packet.bytes)->header.sequence;
}

// libavcodec drops some pictures while it learns how deeply a stream is reordered.
Decoded decode_every_picture(const Stream& stream) {
  video::Decoder decoder;
  decoder.set_reorder_depth(video::kMostReferenceFrames);
  Decoded decoded;
  for (const video::TimedUnit& timed : stream) {
    std::ranges::move(decoder.decode(timed.unit, 0), std::back_inserter(decoded.frames));
  }
  std::ranges::move(decoder.drain(), std::back_inserter(decoded.frames));
  return decoded;
}

class HealingViewer {
 public:
  HealingViewer(const Stream& stream, int steps_a_picture)
      : first_pts_(*stream.front().timing.pts), steps_a_picture_(steps_a_picture) {}

  // `first_missing` is the earliest packet that has not come.
  void take(std::vector<transport::ReceivedPicture> pictures, std::int64_t first_missing) {
    for (transport::ReceivedPicture& picture : pictures) {
      shift_ = shift_.value_or(first_pts_ - picture.presentation);
      picture.presentation += *shift_;
      const bool is_late = picture.is_late;
      heal::Delivery delivery = viewer::delivery_of(std::move(picture), {});
      if (is_late) {
        decoder_.add_late(std::move(delivery));
      } else {
        decode(std::move(delivery), first_missing);
      }
    }
  }

  Healed finish() {
    show(decoder_.finish(), false);
    return {std::move(frames_), decoder_.stats(), decoder_.obstacle()};
  }

 private:
  void decode(heal::Delivery delivery, std::int64_t first_missing) {
    delivery.findings = heal::Findings::of(concealer_.process(
        delivery.received, delivery.continuity, delivery.preview, delivery.first_reading()));
    const bool has_all = delivery.packets->end <= first_missing && !delivery.may_improve;
    decoder_.add(std::make_shared<const heal::Delivery>(std::move(delivery)), was_healed_.size());
    for (int step = 0; step < steps_a_picture_; ++step) {
      if (decoder_.steps_left() > 0) {
        decoder_.heal_step();
      } else if (!decoder_.prepare_step()) {
        break;
      }
    }
    const bool is_healed = has_all && decoder_.steps_left() == 0;
    was_healed_.push_back(is_healed);
    show(decoder_.decode(), is_healed);
  }

  void show(std::vector<heal::LabelledFrame> frames, bool is_healed) {
    for (heal::LabelledFrame& shown : frames) {
      // The delivery after its own may be its second field.
      const auto own =
          was_healed_.begin() + static_cast<std::ptrdiff_t>(shown.label.id.value_or(0));
      const bool was_healed = shown.label.id && *own && (own + 1 == was_healed_.end() || own[1]);
      Decoded one;
      one.frames.push_back(std::move(shown.frame));
      frames_.push_back(
          {checksums(one).front(), shown.label.pts.value_or(Time()), is_healed && was_healed});
    }
  }

  Time first_pts_;
  int steps_a_picture_;
  std::vector<bool> was_healed_;  // by id, when the picture was decoded
  std::optional<Duration> shift_;
  conceal::Concealer concealer_;
  heal::HealingDecoder decoder_{kDefaultHeal};
  std::vector<HealedFrame> frames_;
};

}  // namespace

std::vector<TimedPacket> to_packets(const Stream& stream, ByteCount mtu) {
  transport::SendSession sender({{.scheme = transport::Scheme::kEqual,
                                  .overhead_percent = 0,
                                  .loss_percent = 0,
                                  .mtu = mtu}});
  std::vector<TimedPacket> packets;
  Time now;
  for (const auto& [unit, timing] : stream) {
    const std::vector<Importance> importances(count_slices(unit), 1);
    for (wire::Datagram& packet : sender.send(
             {unit.nals, importances, *timing.pts, kFrameDuration, {}, false, false, unit.codec},
             now)) {
      packets.push_back({now, to_bytes(packet.bytes)});
    }
    now += kFrameDuration;
  }
  return packets;
}

std::vector<TimedPacket> delay_in_spells(std::vector<TimedPacket> packets, std::uint64_t seed,
                                         Spell spell) {
  constexpr int kPeriod = 16;
  constexpr int kSpell = 3;
  Random random(seed);
  const auto phase = static_cast<std::int64_t>(1 + random.below(kPeriod / 2));
  std::map<std::int64_t, bool> is_lost_whole;
  for (TimedPacket& packet : packets) {
    const std::int64_t picture = packet.arrival.time_since_epoch() / kFrameDuration;
    const bool is_whole =
        is_lost_whole.try_emplace(picture, random.chance(spell.picture_chance)).first->second;
    if (picture >= phase && (picture - phase) % kPeriod < kSpell &&
        (is_whole || random.chance(spell.packet_chance))) {
      packet.arrival += static_cast<std::int64_t>(2 + random.below(5)) * kFrameDuration - 1ms;
    }
  }
  std::ranges::stable_sort(packets, {}, &TimedPacket::arrival);
  return packets;
}

Healed receive_and_heal(const Stream& stream, const std::vector<TimedPacket>& packets,
                        int steps_a_picture) {
  transport::ReceiveSession receiver({.latency = kLateLinkLatency,
                                      .pace = transport::PlayoutClock::Pace::kFree,
                                      .heal = kDefaultHeal});
  HealingViewer viewer(stream, steps_a_picture);
  std::multiset<std::int64_t> missing = {INT64_MAX};
  std::ranges::transform(packets, std::inserter(missing, missing.end()), number_of);
  for (const TimedPacket& packet : packets) {
    while (receiver.deadline().value_or(Time::max()) < packet.arrival) {
      viewer.take(receiver.advance(*receiver.deadline()).pictures, *missing.begin());
    }
    missing.erase(number_of(packet));
    viewer.take(receiver.receive(packet.bytes, packet.arrival).pictures, *missing.begin());
  }
  viewer.take(receiver.finish(), *missing.begin());
  return viewer.finish();
}

Tally heal_over_seeds(const Stream& stream, int seeds, int steps_a_picture) {
  const std::vector<std::uint32_t> sums = checksums(decode_every_picture(stream));
  const std::set<std::uint32_t> clean(sums.begin(), sums.end());
  const std::vector<TimedPacket> packets = to_packets(stream, ByteCount(700));
  Tally tally;
  for (int seed = 1; seed <= seeds; ++seed) {
    const Healed healed = receive_and_heal(stream, delay_in_spells(packets, seed), steps_a_picture);
    for (const HealedFrame& frame : healed.frames) {
      if (frame.must_be_exact) {
        ++(clean.contains(frame.checksum) ? tally.exact : tally.wrong);
      }
    }
    tally.heals += healed.stats.heals;
    tally.obstacle = tally.obstacle ? tally.obstacle : healed.obstacle;
  }
  return tally;
}

void expect_exact(const std::string& name, const Stream& stream, int seeds, int steps_a_picture) {
  const Tally tally = heal_over_seeds(stream, seeds, steps_a_picture);
  EXPECT_EQ(tally.wrong, 0) << name;
  EXPECT_EQ(tally.obstacle, std::nullopt) << name;
  EXPECT_GT(tally.heals, 0) << name;
  EXPECT_GT(tally.exact, seeds) << name;
}

}  // namespace triage::test
