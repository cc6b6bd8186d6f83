// The loops over bytes that become vector instructions, each beside a plain one. Tests are built
// without optimisation, so the plain ones stay plain.

#include <gtest/gtest.h>

#include <algorithm>

#include "core/base/random.hpp"
#include "core/coding/codes/galois.hpp"
#include "core/radio/sync.hpp"
#include "core/video/h264/nal.hpp"
#include "tests/support/random_bytes.hpp"

namespace triage::test {
namespace {

void plain_multiply_add(Bytes& target, codes::Element factor, ByteView source) {
  target.resize(std::max(target.size(), source.size()));
  for (std::size_t at = 0; at < source.size(); ++at) {
    target[at] ^= codes::multiply(factor, source[at]);
  }
}

TEST(Vectors, MultiplyByEachFactorAtEachLengthAndAlignment) {
  Random random(1);
  for (int factor = 0; factor < 256; ++factor) {
    const Bytes storage = random_bytes(random, 300);
    const ByteView source = ByteView(storage).subspan(random.below(17), factor);
    Bytes fast = random_bytes(random, storage.size());
    Bytes plain = fast;
    codes::multiply_add(fast, factor, source);
    plain_multiply_add(plain, factor, source);
    ASSERT_EQ(fast, plain) << "factor " << factor;
  }
}

TEST(Vectors, SumSourcesOfUnequalLengths) {
  Random random(2);
  for (std::size_t rows = 1; rows <= 14; ++rows) {
    std::vector<Bytes> sources(1 + random.below(12));
    std::ranges::generate(sources, [&] { return random_bytes(random, 60 + random.below(400)); });
    const Bytes factors = random_bytes(random, rows * sources.size());
    std::vector<Bytes> plain(rows);
    for (std::size_t at = 0; at < factors.size(); ++at) {
      plain_multiply_add(plain[at / sources.size()], factors[at], sources[at % sources.size()]);
    }
    const std::vector<ByteView> views(sources.begin(), sources.end());
    ASSERT_EQ(codes::weighted_sums(factors, views), plain) << rows << " rows";
  }
}

TEST(Vectors, FindAStartCodeAtEachPlace) {
  // It comes as near to a start code as a unit may.
  const auto unit_of = [](std::size_t size) {
    Bytes unit(size);
    for (std::size_t at = 0; at < size; ++at) {
      unit[at] = Bytes{1, 0, 1, 0, 0, 3}[at % 6];
    }
    unit.back() = 0x80;
    return unit;
  };
  for (std::size_t size = 1; size < 200; ++size) {
    const video::AccessUnit expected = {{unit_of(size), unit_of(200 - size), unit_of(size)}};
    Bytes stream;
    for (const Bytes& unit : expected.nals) {
      append(stream, Bytes{0, 0, 1});
      append(stream, unit);
    }
    ASSERT_EQ(video::read_annex_b(stream, Codec::kH264), expected) << size << " bytes";
  }
}

rcpc::SoftBits sync_with_errors(std::size_t errors) {
  rcpc::SoftBits soft;
  for (std::size_t at = 0; at < radio::kSyncBits; ++at) {
    const bool is_one = (radio::kSyncWord[at / 64] >> (63 - at % 64) & 1) != 0;
    const bool is_wrong = at * 37 % radio::kSyncBits < errors;
    soft.push_back(is_one != is_wrong ? -1 : 1);
  }
  return soft;
}

TEST(Vectors, CountTheWrongBitsOfASyncWord) {
  constexpr std::size_t kMostWrong = 84;
  for (std::size_t errors = 0; errors <= radio::kSyncBits; ++errors) {
    radio::SyncWord latest{};
    const auto hit = radio::find_sync(sync_with_errors(errors), latest);
    const bool is_inverted = errors >= radio::kSyncBits - kMostWrong;
    ASSERT_EQ(hit.has_value(), errors <= kMostWrong || is_inverted) << errors << " errors";
    ASSERT_TRUE(!hit || (hit->end == radio::kSyncBits && hit->is_inverted == is_inverted));
  }
}

}  // namespace
}  // namespace triage::test
