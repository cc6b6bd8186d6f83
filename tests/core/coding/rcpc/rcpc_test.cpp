#include <gtest/gtest.h>

#include <cmath>

#include "core/base/setting_error.hpp"
#include "core/coding/rcpc/error_rates.hpp"
#include "pipelines/support/error_count.hpp"
#include "tests/support/plain_viterbi.hpp"

namespace triage::rcpc {
namespace {

using pipelines::count_errors;
using pipelines::ErrorCount;

TEST(Family, HasThePapersRatesAndIsRateCompatible) {
  constexpr std::array kBits = {9, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 32};
  constexpr std::array kDistances = {3, 3, 5, 5, 7, 8, 9, 10, 11, 12, 13, 14, 16};
  Puncturing weaker = 0;
  for (int index = 1; index < kRates; ++index) {
    const Code code = code_of(rate_at(index));
    EXPECT_EQ(std::popcount(code.puncturing), kBits[index - 1]);
    EXPECT_EQ(bits_a_byte(rate_at(index)), kBits[index - 1]);
    EXPECT_EQ(code.puncturing & weaker, weaker);
    EXPECT_EQ(Spectrum(code).free_distance(), kDistances[index - 1]);
    weaker = code.puncturing;
  }
}

// The textbook code (23, 35) of rate 1/2 has 2, 3, 4 and 16 paths at the distances 7 to 10.
TEST(Family, TheSpectrumOfAKnownCodeIsRight) {
  const Spectrum spectrum({{023, 035, 021, 021}, 0x33333333});
  double bound = 0;
  for (const auto& [distance, paths] : {std::pair(7, 2), {8, 3}, {9, 4}, {10, 16}}) {
    bound += paths * channel_error_rate(5 + 10 * std::log10(distance));
  }
  EXPECT_EQ(spectrum.free_distance(), 7);
  EXPECT_NEAR(spectrum.union_bound(5).events / bound, 1, 1e-4);
}

TEST(Family, AnotherRateIsRefusedWithTheList) {
  EXPECT_EQ(parse_rate("rate", "1/2"), parse_rate("rate", "8/16"));
  for (const char* text : {"8/11", "8/34", "0/0", "", "half", "8/14x", "-8/-14", "8/99999"}) {
    try {
      parse_rate("rate", text);
      ADD_FAILURE() << text;
    } catch (const SettingError& error) {
      EXPECT_NE(std::string(error.what()).find("8/8, 8/9, 8/10, 8/12"), std::string::npos);
    }
  }
}

TEST(Viterbi, TheVectorDecoderGivesThePlainOnesBytes) {
  Random random(1);
  for (int turn = 0; turn < 1300; ++turn) {
    const Rate rate = rate_at(1 + turn % 13);
    const std::size_t bytes = random.below(turn % 100 == 0 ? 9000 : 60);
    // Extremes, which could overflow, and small values, which tie.
    const std::uint64_t range = std::array<std::uint64_t, 4>{256, 3, 2, 1}[random.below(4)];
    SoftBits soft(coded_bits(bytes, rate));
    std::ranges::generate(
        soft, [&] { return range == 2 ? 127 + random.below(2) : random.below(range) - range / 2; });
    ASSERT_EQ(decode(soft, bytes, rate), viterbi_plain(soft, bytes, code_of(rate))) << turn;
  }
}

TEST(Viterbi, HardDecisionsCorrectUpToHalfTheFreeDistance) {
  Random random(2);
  for (int turn = 0; turn < 1400; ++turn) {
    const Rate rate = rate_at(turn % kRates);
    Bytes data(1 + random.below(4));
    std::ranges::generate(data, [&] { return random.bits(); });
    PackedBits bits;
    encode(data, rate, bits);
    SoftBits soft = to_soft(std::move(bits).finish());
    soft.resize(coded_bits(data.size(), rate));
    static const auto kCorrectable = std::to_array({0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7});
    for (int error = 0; error < kCorrectable[index_of(rate)]; ++error) {
      soft[random.below(soft.size())] *= -1;
    }
    ASSERT_EQ(decode(soft, data.size(), rate), data) << turn;
  }
}

TEST(ErrorRates, UncodedBitsFailAsTheoryHasIt) {
  for (const auto& [snr, theory] :
       {std::pair(-2.0, 0.1306), {0.0, 0.07865}, {5.0, 0.005954}, {8.0, 0.0001909}}) {
    const ErrorCount count = count_errors(Rate::kUncoded, snr, {1000, 3000, 20'000'000});
    EXPECT_NEAR(count.rates().bits / theory, 1, 0.06) << snr;
    EXPECT_NEAR(error_rates(Rate::kUncoded, snr).bits / theory, 1, 0.001) << snr;
  }
}

TEST(ErrorRates, CodesAgreeWithTheUnionBoundWhereItIsTight) {
  for (const auto& [index, snr] : {std::pair(1, 5.5), {4, 2.5}, {5, 1.5}, {9, -0.5}, {13, -1.5}}) {
    const ErrorCount count = count_errors(rate_at(index), snr, {2000, 300, 40'000'000, 7});
    const double ratio =
        count.rates().events / Spectrum(code_of(rate_at(index))).union_bound(snr).events;
    EXPECT_GT(ratio, 0.65) << index;
    EXPECT_LT(ratio, 1.2) << index;
  }
}

TEST(ErrorRates, EventsPredictLostSlicesAndIndependentBitsDoNot) {
  constexpr std::size_t kSlice = 170;
  for (const auto& [index, snr] : {std::pair(1, 4.2), {4, 1.2}, {13, -3.2}}) {
    const double measured =
        count_errors(rate_at(index), snr, {kSlice, 2000, 40'000'000, 9}).packet_rate();
    const ErrorRates rates = error_rates(rate_at(index), snr);
    EXPECT_NEAR(packet_error_rate(rates, kSlice) / measured, 1, 0.12) << index;
    EXPECT_GT(1 - std::pow(1 - rates.bits, 8 * kSlice), 1.4 * measured) << index;
  }
}

TEST(ErrorRates, FallWithTheSnrAndWithTheRate) {
  for (int tenths = -40; tenths < 150; ++tenths) {
    for (int index = 1; index < kRates; ++index) {
      const double events = error_rates(rate_at(index), tenths / 10.0).events;
      ASSERT_LT(error_rates(rate_at(index), (tenths + 1) / 10.0).events, events)
          << index << ' ' << tenths;
      ASSERT_TRUE(index == 1 || events < error_rates(rate_at(index - 1), tenths / 10.0).events)
          << index << ' ' << tenths;
    }
  }
}

}  // namespace
}  // namespace triage::rcpc
