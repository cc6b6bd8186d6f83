#include "tests/support/conversation.hpp"

#include "core/base/big_endian.hpp"

namespace triage::test {

using transport::SimulatedSession;

Conversation::Conversation(const transport::SendSettings& settings, double loss_percent,
                           int round_trip, double receiver_drift,
                           const transport::StreamIdentity& identity)
    : one_way(round_trip / 2),
      forward({.delay = one_way}, 1),
      back({.delay = one_way}, 2),
      sender(settings, identity, kToken),
      receiver({settings.protection.latency}, transport::ReturnPath{77}),
      simulation(
          {sender, receiver,
           [this](SimulatedSession::Direction direction, ByteCount size, Time time) {
             return cross(direction, size, time);
           },
           [this](const transport::ReceivedPicture& picture, Time time) { show(picture, time); },
           receiver_drift}),
      drift_(receiver_drift) {
  set_loss(loss_percent);
}

void Conversation::set_loss(double percent, double burst) {
  forward.configure({percent, burst, one_way});
  back.configure({percent, burst, one_way});
}

void Conversation::talk(Duration length) {
  for (const Time end = now + length; now < end; now += kFrameDuration, ++pictures_sent) {
    const bool is_key = pictures_sent % 30 == 0;
    h264::AccessUnit unit;
    std::vector<Importance> importances;
    for (int turn = 0; turn < (is_key ? keyframe_factor : 1); ++turn) {
      for (const std::size_t size : slice_sizes) {
        // Each slice says which picture it is of.
        Bytes& nal = unit.nals.emplace_back(1, is_key ? 0x65 : 0x41);
        append_u32(nal, static_cast<std::uint32_t>(pictures_sent));
        nal.resize(size, 0x55);
        importances.push_back(20.0 * static_cast<double>(30 - pictures_sent % 30));
      }
    }
    simulation.send({unit.nals, importances, now, kFrameDuration}, now);
    keyframe_requests += sender.take_keyframe_request(now) ? 1 : 0;
  }
}

std::vector<Time> Conversation::cross(SimulatedSession::Direction direction, ByteCount size,
                                      Time time) {
  if (direction == SimulatedSession::Direction::kBack) {
    back_bytes += size;
    return back.cross(time);
  }
  forward_bytes += size;
  return !forward_gate || forward_gate(size, time) ? forward.cross(time) : std::vector<Time>();
}

void Conversation::show(const transport::ReceivedPicture& picture, Time time) {
  if (picture.is_complete) {
    incomplete.erase(picture.timestamp);
  } else {
    incomplete.insert(picture.timestamp);
  }
  if (picture.is_late) {
    healed += picture.is_complete ? 1 : 0;
    return;
  }
  const Time entered(read_u32(picture.units.front(), 1) * kFrameDuration);
  const Time on_its_clock = time + from_seconds(to_seconds(time.time_since_epoch()) * drift_);
  shown.push_back({time - entered - one_way, on_its_clock - picture.presentation});
}

}  // namespace triage::test
