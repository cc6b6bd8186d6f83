#include "core/coarse/set_history.hpp"

#include "core/video/h264/nal.hpp"
#include "core/wire/h264_payload.hpp"

namespace triage::coarse {
namespace {

constexpr std::size_t kMostChanges = 8;
constexpr auto kAggregate = static_cast<h264::NalType>(24);

}  // namespace

void SetHistory::note(const wire::MediaPacket& packet) {
  if (!h264::is_parameter_set(packet.payload) && h264::nal_type(packet.payload) != kAggregate) {
    return;
  }
  const wire::H264Payload payload =
      wire::parse_payload(packet.payload).value_or(wire::H264Payload());
  for (const ByteView nal : payload.nals) {
    if (h264::is_parameter_set(nal)) {
      add(nal, packet.sequence);
    }
  }
}

h264::ParameterSets& SetHistory::at(wire::SequenceNumber sequence) {
  const auto later = since_.upper_bound(sequence);
  return later == since_.begin() ? oldest_ : std::prev(later)->second;
}

void SetHistory::add(ByteView nal, wire::SequenceNumber sequence) {
  if (at(sequence).has(nal)) {
    return;
  }
  // A set that comes late holds for the changes after it too, which are nearly always its own PPS.
  for (auto entry = since_.try_emplace(sequence, at(sequence)).first; entry != since_.end();
       ++entry) {
    entry->second.add(nal);
  }
  if (since_.size() > kMostChanges) {
    oldest_ = std::move(since_.extract(since_.begin()).mapped());
  }
}

}  // namespace triage::coarse
