// The Viterbi decoders beside libfec's, and the whole radio receiver.

#include <iostream>
#include <memory>

#include "core/coding/channel/gaussian_noise.hpp"
#include "core/radio/listener.hpp"
#include "core/radio/transmitter.hpp"
#include "tests/bench/stopwatch.hpp"
#include "tests/support/plain_viterbi.hpp"
#include "tools/support/text.hpp"

extern "C" {
#include <fec.h>
}

namespace triage::bench {
namespace {

constexpr std::size_t kSlice = 1000;
constexpr int kSlices = 1000;  // a second at 8 Mbit/s
constexpr int kLibfecStates = 64;

rcpc::SoftBits noisy_slice(rcpc::Rate rate) {
  Random random(1);
  Bytes slice(kSlice);
  std::ranges::generate(slice, [&random] { return random.bits(); });
  rcpc::PackedBits bits;
  encode(slice, rate, bits);
  return channel::GaussianNoise(2, 1).cross(std::move(bits).finish());
}

void decode_with_libfec(const rcpc::SoftBits& soft) {
  constexpr int kBits = 8 * kSlice;
  constexpr int kTail = 6;
  Bytes symbols(2 * (kBits + kTail));
  std::ranges::transform(soft, symbols.begin(), [](int value) { return 127 - value; });
  const std::unique_ptr<void, decltype(&delete_viterbi27)> decoder(create_viterbi27(kBits),
                                                                   delete_viterbi27);
  Bytes data(kSlice);
  for (int slice = 0; slice < kSlices; ++slice) {
    init_viterbi27(decoder.get(), 0);
    update_viterbi27_blk(decoder.get(), symbols.data(), kBits + kTail);
    chainback_viterbi27(decoder.get(), data.data(), kBits, 0);
  }
}

rcpc::SoftBits noisy_second() {
  radio::Transmitter transmitter({.scheme = radio::Scheme::kEqual, .snr = 3});
  transmitter.send({{std::vector(kSlices, Bytes(kSlice, 0x41))}, {Time(), Time(), Duration()}}, {},
                   Time(), Time());
  return channel::GaussianNoise(3, 1).cross(transmitter.finish().at(0).bits);
}

void run() {
  const rcpc::Rate half = rcpc::parse_rate("", "1/2");
  const rcpc::SoftBits soft = noisy_slice(half);
  const auto decode_with = [&](auto decoder) {
    for (int slice = 0; slice < kSlices; ++slice) {
      decoder(soft, kSlice, code_of(half));
    }
  };
  const rcpc::SoftBits second = noisy_second();
  std::vector<Part> parts = {
      {"plain Viterbi decoder, rate 1/2", [&] { decode_with(rcpc::viterbi_plain); }, rcpc::kStates},
      {"vector Viterbi decoder, rate 1/2", [&] { decode_with(rcpc::viterbi_vector); },
       rcpc::kStates},
      {"libfec, 64 states, rate 1/2", [&] { decode_with_libfec(soft); }, kLibfecStates},
      {"the whole radio receiver, rate 8/14", [&] { radio::Listener().receive(second); },
       rcpc::kStates},
  };
  measure(parts, 5);
  tools::Table table = {{"", "speed over plain", "ns a bit and state", "% of a core at 8 Mbit/s"}};
  for (const Part& part : parts) {
    table.push_back({part.name, tools::fixed(parts.front().seconds / part.seconds, 1),
                     tools::fixed(1e9 * part.seconds / (8 * kSlice * kSlices) / part.amount, 2),
                     tools::fixed(100 * part.seconds, 1)});
  }
  std::cout << '\n' << tools::to_columns(table);
}

}  // namespace
}  // namespace triage::bench

int main() try { triage::bench::run(); } catch (const std::exception& error) {
  std::cerr << "viterbi: " << error.what() << '\n';
  return 1;
}
