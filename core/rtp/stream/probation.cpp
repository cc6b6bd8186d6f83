#include "core/rtp/stream/probation.hpp"

#include <algorithm>
#include <utility>

namespace triage::transport {
namespace {

// Four times the default latency at 80 Mbit/s, since a new sender waits that long for its turn.
constexpr ByteCount kMostProbationBytes(8 << 20);
constexpr std::size_t kMostProbationPackets = 8192;
constexpr ByteCount kLargestDatagram(1 << 16);
// Two packets confirm each other if they are this near, in their numbers and in the queue. That is
// past a usual burst of losses, and two random numbers are as near once in 500 times.
constexpr int kNearness = 64;
constexpr int kLongestSearch = 512;  // packets; it bounds the work where parity comes between

bool are_near(const wire::RtpHeader& first, const wire::RtpHeader& second) {
  const int distance = std::abs(static_cast<std::int16_t>(first.sequence - second.sequence));
  return first.ssrc == second.ssrc && distance > 0 && distance <= kNearness;
}

}  // namespace

int Probation::hold(Packet packet) {
  size_ += ByteCount::of(packet.bytes);
  packets_.push_back(std::move(packet));
  int dropped = 0;
  for (; packets_.size() > kMostProbationPackets || size_ > kMostProbationBytes; ++dropped) {
    take_oldest();
  }
  return dropped;
}

Probation::Packet Probation::take_oldest() {
  Packet oldest = std::move(packets_.front());
  packets_.pop_front();
  size_ -= ByteCount::of(oldest.bytes);
  return oldest;
}

std::deque<Probation::Packet> Probation::take_all() {
  size_ = ByteCount();
  return std::exchange(packets_, {});
}

bool Probation::is_full() const {
  return packets_.size() == kMostProbationPackets || size_ + kLargestDatagram > kMostProbationBytes;
}

bool Probation::bears_out(const wire::RtpHeader& media, Time since) const {
  const auto first =
      packets_.end() - std::min<std::ptrdiff_t>(std::ssize(packets_), kLongestSearch);
  return std::any_of(first, packets_.end(), [&](const Packet& packet) {
    return packet.arrival > since && packet.media && are_near(*packet.media, media);
  });
}

const Probation::Packet* Probation::confirmed() const {
  const Packet* latest = nullptr;
  const auto end =
      packets_.rbegin() + std::min<std::ptrdiff_t>(std::ssize(packets_), kLongestSearch);
  int media = 0;
  for (auto packet = packets_.rbegin(); packet != end && media < kNearness; ++packet) {
    media += packet->media ? 1 : 0;
    if (packet->media && latest != nullptr && are_near(*packet->media, *latest->media)) {
      return latest;
    }
    latest = latest == nullptr && packet->media ? &*packet : latest;
  }
  return nullptr;
}

std::size_t Probation::start_of_confirmed() const {
  std::optional<std::size_t> start;
  for (std::size_t place = packets_.size(); place-- > 0;) {
    const std::optional<wire::RtpHeader>& media = packets_[place].media;
    if (media && (!start || are_near(*media, *packets_[*start].media))) {
      start = place;
    }
  }
  return start.value();
}

}  // namespace triage::transport
