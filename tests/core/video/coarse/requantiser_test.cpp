#include <gtest/gtest.h>
#include <isa-l/crc.h>

#include "core/video/coarse/forecast.hpp"
#include "core/video/stream/unit_splitter.hpp"
#include "tests/support/coarsening.hpp"
#include "tests/support/media.hpp"
#include "tests/support/random_stream.hpp"

namespace triage::coarse {
namespace {

using test::coarsened;

void expect_legal_copies(const std::vector<test::NamedStream>& streams) {
  for (const auto& [name, stream] : streams) {
    const test::Decoded original = test::decode(stream);
    for (const Coarseness coarseness : {3, 7, 26, kMotionOnly}) {
      const test::Decoded decoded = test::decode(coarsened(stream, coarseness));
      EXPECT_EQ(decoded.frames.size(), original.frames.size()) << name << ' ' << coarseness;
      EXPECT_TRUE(decoded.errors.empty() || !original.errors.empty())
          << name << ' ' << coarseness << decoded.errors;
    }
  }
}

TEST(Requantiser, ItsStreamsDecodeWithoutError) {
  expect_legal_copies(test::varied_streams());
  expect_legal_copies(test::random_streams());
}

TEST(Requantiser, OutsideStreamsDecodeWithoutError) {
  const std::vector<test::NamedStream> streams = test::outside_streams();
  if (streams.empty()) {
    GTEST_SKIP() << "TRIAGE_TEST_MEDIA has no streams";
  }
  expect_legal_copies(streams);
}

TEST(Requantiser, CoarserIsSmallerAndKeepsTheMotion) {
  for (const char* options : {"cabac=0", "cabac=1:bframes=2"}) {
    const test::Stream stream = test::encode({options, 20, 20, 1500});
    std::size_t before = test::to_annex_b(stream).size();
    for (const Coarseness coarseness : {2, 4, 5, 10, 15, kMotionOnly}) {
      const std::size_t size = test::to_annex_b(coarsened(stream, coarseness)).size();
      EXPECT_LT(size, before) << options << ' ' << coarseness;
      before = size;
    }
    h264::ParameterSets sets;
    const test::Stream bare = coarsened(stream, kMotionOnly);
    for (std::size_t index = 0; index < stream.size(); ++index) {
      const auto data_of = [&](const video::AccessUnit& unit) {
        const h264::Slice slice = parse_unit(unit, sets).pictures.front().first();
        return read_slice_data(slice, unit.nals[slice.nal_index]);
      };
      EXPECT_EQ(data_of(bare[index].unit).differences, data_of(stream[index].unit).differences);
      EXPECT_TRUE(data_of(bare[index].unit).coefficients.empty());
    }
  }
}

// One P picture is coarse, so that libavcodec shows its error alone.
TEST(Requantiser, TheForecastFitsTheRealSizeAndError) {
  const test::Stream stream = test::encode({"cabac=1:no-deblock=1:partitions=p8x8", 12, 20, 3000});
  h264::ParameterSets sets;
  parse_unit(stream.front().unit, sets);
  const h264::Slice slice = parse_unit(stream.back().unit, sets).pictures.front().first();
  const Bytes& nal = stream.back().unit.nals[slice.nal_index];
  Forecast forecast;
  forecast.add(slice, read_slice_data(slice, nal), ByteCount::of(nal));
  for (const Coarseness coarseness : {3, 5, 10}) {
    test::Stream changed = stream;
    const Bytes& copy = changed.back().unit.nals[slice.nal_index] =
        requantise(slice, read_slice_data(slice, nal), coarseness);
    EXPECT_NEAR(ByteCount::of(nal).real() - forecast.saved_bytes[coarseness],
                ByteCount::of(copy).real(), 0.12 * ByteCount::of(nal).real());
    const double error = 12 * test::damage(test::decode(changed), test::decode(stream));
    EXPECT_GT(error, forecast.error[coarseness] / 3) << coarseness;
    EXPECT_LT(error, forecast.error[coarseness] * 3) << coarseness;
  }
}

// Two ends of any version must make the same copies.
TEST(Requantiser, ItsBytesNeverChange) {
  const Bytes sample = test::read_file(test::source_directory() / "tests/samples/stream.264");
  std::vector<test::Stream> streams(1);
  for (video::AccessUnit& unit : video::split_into_units(sample, Codec::kH264)) {
    streams.front().push_back({std::move(unit)});
  }
  for (const bool is_cabac : {false, true}) {
    streams.push_back(test::random_stream({.is_cabac = is_cabac, .has_field_pairs = true}));
  }
  std::vector<std::uint32_t> sums;
  for (const test::Stream& stream : streams) {
    sums.push_back(0);
    for (Coarseness coarseness = 1; coarseness <= kMotionOnly; ++coarseness) {
      const Bytes bytes = test::to_annex_b(coarsened(stream, coarseness));
      sums.back() = crc32_ieee(sums.back(), bytes.data(), bytes.size());
    }
  }
  EXPECT_EQ(sums, (std::vector<std::uint32_t>{2564655093, 913538502, 1421761295}));
}

}  // namespace
}  // namespace triage::coarse
