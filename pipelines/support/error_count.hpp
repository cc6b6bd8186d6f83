// Sends random packets through a code and Gaussian noise, and counts what goes wrong.
#pragma once

#include <algorithm>

#include "core/coding/channel/gaussian_noise.hpp"
#include "core/coding/rcpc/coder.hpp"
#include "core/coding/rcpc/spectrum.hpp"

namespace triage::pipelines {

struct ErrorCount {
  std::int64_t bits = 0;
  std::int64_t wrong_bits = 0;
  std::int64_t events = 0;
  std::int64_t bits_on_path = 0;  // at which an event could have begun
  std::int64_t packets = 0;
  std::int64_t wrong_packets = 0;

  // The decoder is back on the right path after as many right bits as the code remembers.
  void add(ByteView sent, ByteView decoded) {
    int right = rcpc::kMemory;
    for (std::size_t bit = 0; bit < 8 * sent.size(); ++bit) {
      const bool is_wrong = ((sent[bit / 8] ^ decoded[bit / 8]) << bit % 8 & 0x80) != 0;
      bits_on_path += right >= rcpc::kMemory ? 1 : 0;
      events += is_wrong && right >= rcpc::kMemory ? 1 : 0;
      wrong_bits += is_wrong ? 1 : 0;
      right = is_wrong ? 0 : right + 1;
    }
    bits += 8 * std::ssize(sent);
    ++packets;
    wrong_packets += std::ranges::equal(sent, decoded) ? 0 : 1;
  }

  rcpc::ErrorRates rates() const {
    return {static_cast<double>(events) / static_cast<double>(bits_on_path),
            static_cast<double>(wrong_bits) / static_cast<double>(bits)};
  }
  double packet_rate() const {
    return static_cast<double>(wrong_packets) / static_cast<double>(packets);
  }
};

struct ErrorTrial {
  std::size_t packet_size = 0;
  std::int64_t enough_events = 0;
  std::int64_t most_bits = 0;
  std::uint64_t seed = 1;
};

inline ErrorCount count_errors(rcpc::Rate rate, double snr, const ErrorTrial& trial) {
  Random random(trial.seed);
  channel::GaussianNoise noise(snr, ~trial.seed);
  ErrorCount count;
  Bytes packet(trial.packet_size);
  while (count.events < trial.enough_events && count.bits < trial.most_bits) {
    std::ranges::generate(packet, [&random] { return random.bits(); });
    rcpc::PackedBits bits;
    encode(packet, rate, bits);
    const rcpc::SoftBits soft = noise.cross(std::move(bits).finish());
    count.add(packet, decode(rcpc::SoftView(soft).first(coded_bits(packet.size(), rate)),
                             packet.size(), rate));
  }
  return count;
}

}  // namespace triage::pipelines
