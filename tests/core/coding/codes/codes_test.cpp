#include <gtest/gtest.h>
#include <isa-l/erasure_code.h>

#include <algorithm>
#include <numeric>

#include "core/coding/codes/eliminator.hpp"
#include "core/coding/codes/lt.hpp"
#include "core/coding/codes/reed_solomon.hpp"
#include "tests/support/random_bytes.hpp"

namespace triage::codes {
namespace {

using test::random_bytes;

TEST(ReedSolomon, ParityIsTheSumThatTheFormatSpecifies) {
  const Bytes first = {1, 2, 3};
  const Bytes second = {200};
  const std::vector<ByteView> sources = {first, second};
  const std::vector<Bytes> parity = encode_parity(sources, 3, 1);
  const unsigned char a = gf_inv(252);
  const unsigned char b = gf_inv(253);
  EXPECT_EQ(parity.at(0),
            (Bytes{static_cast<std::uint8_t>(a ^ gf_mul(b, 200)), gf_mul(a, 2), gf_mul(a, 3)}));
}

TEST(ReedSolomon, AnyKOfNSymbolsRestoreABlock) {
  Random random(1);
  for (int round = 0; round < 300; ++round) {
    const int n = round < 10 ? kLongestBlock : 2 + static_cast<int>(random.below(60));
    const int k = 1 + static_cast<int>(random.below(n - 1));
    const std::size_t width = 1 + random.below(100);
    const Bytes original = random_bytes(random, k * width);
    std::vector<ByteView> sources(k);
    std::ranges::generate(sources, [&, at = std::size_t{0}]() mutable {
      return ByteView(original).subspan(width * at++, width);
    });
    const std::vector<Bytes> parity = encode_parity(sources, 0, n - k);
    Bytes end_to_end((n - k) * width, 0xff);
    encode_parity(sources, 0, end_to_end);
    for (int row = 0; row < n - k; ++row) {
      ASSERT_EQ(to_bytes(ByteView(end_to_end).subspan(row * width, width)), parity[row]);
    }

    std::vector<int> order(n);
    std::iota(order.begin(), order.end(), 0);
    for (int index = n - 1; index > 0; --index) {
      std::swap(order[index], order[random.below(index + 1)]);
    }
    Bytes received(original.size());
    std::vector<bool> is_present(k);
    std::vector<ParityRow> rows;
    for (const int index : std::span(order).first(k)) {
      if (index < k) {
        is_present[index] = true;
        std::ranges::copy(sources[index], std::span(received).subspan(index * width).begin());
      } else {
        rows.push_back({index - k, parity[index - k]});
      }
    }
    restore_sources(received, is_present, rows);
    ASSERT_EQ(received, original) << k << " of " << n;
  }
}

TEST(Eliminator, GivesEachUnknownAsSoonAsItIsDetermined) {
  Eliminator eliminator;
  EXPECT_TRUE(eliminator.add({{{1, 1}, {2, 1}}, {0x03}}).empty());
  EXPECT_TRUE(eliminator.add({{{7, 1}, {8, 1}}, {0x30}}).empty());
  const std::vector<Solution> third = eliminator.add({{{1, 1}, {2, 1}, {3, 1}}, {0x07}});
  ASSERT_EQ(third.size(), 1U);
  EXPECT_EQ(third[0].unknown, 3);
  EXPECT_EQ(third[0].value, Bytes{0x04});

  const std::vector<Solution> first = eliminator.substitute(2, Bytes{0x02});
  ASSERT_EQ(first.size(), 1U);
  EXPECT_EQ(first[0].value, Bytes{0x01});
  EXPECT_TRUE(eliminator.mentions(8));
  eliminator.forget_before(8);
  EXPECT_TRUE(eliminator.empty());
}

TEST(Eliminator, ForgetsTheOldestEquationsPastItsLimit) {
  Eliminator eliminator;
  for (SymbolId id = 0; id < 4000; id += 2) {
    eliminator.add({{{id, 1}, {id + 1, 1}}, Bytes(100)});
  }
  EXPECT_FALSE(eliminator.mentions(0));
  EXPECT_TRUE(eliminator.mentions(3999));
}

TEST(Lt, DegreesAreRobustSoliton) {
  const std::vector<double> chances = robust_soliton(1000);
  EXPECT_NEAR(std::accumulate(chances.begin(), chances.end(), 0.0), 1, 1e-12);
  // R = 0.1 ln(2000) sqrt(1000) = 24.04, so the spike is at 41.
  EXPECT_NEAR(chances[0] / chances[1], (1 + 24.04) / (500 + 12.02), 1e-4);
  EXPECT_GT(chances[40], 50 * chances[39]);
  EXPECT_NEAR(chances[49] / chances[99], 9900.0 / 2450, 1e-9);
}

TEST(Lt, ChoosesInputsByImportanceAboveTheFloor) {
  std::vector<Importance> importances(400);
  std::fill_n(importances.begin(), 200, 10);
  const LtGenerator generator(importances, 0.2, 400);
  Random random(2);
  std::array<double, 2> picks{};
  for (int symbol = 0; symbol < 5000; ++symbol) {
    const std::vector<int> inputs = generator.draw(random);
    for (const int input : std::span(inputs).first(inputs.size() < 5 ? inputs.size() : 0)) {
      ++picks[input / 200];
    }
  }
  EXPECT_NEAR(picks[1] / picks[0], 0.2, 0.02);
}

TEST(Lt, ItsSymbolsAloneRestoreABlock) {
  constexpr int kInputs = 100;
  Random random(3);
  const Bytes values = random_bytes(random, kInputs);
  const LtGenerator generator(std::vector<Importance>(kInputs, 1), 1, kInputs);
  Eliminator eliminator;
  std::map<SymbolId, std::uint8_t> solved;
  for (int symbol = 0; symbol < 3 * kInputs / 2; ++symbol) {
    Equation equation = {.sum = {0}};
    for (const int input : generator.draw(random)) {
      if (!solved.contains(input)) {
        equation.terms.push_back({input, 1});
        equation.sum[0] ^= values[input];
      }
    }
    for (const Solution& solution : eliminator.add(equation)) {
      EXPECT_EQ(solved[solution.unknown] = solution.value.at(0), values[solution.unknown]);
    }
  }
  EXPECT_EQ(solved.size(), values.size());
}

}  // namespace
}  // namespace triage::codes
