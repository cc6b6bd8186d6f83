// libavcodec and libde265 judge what the concealer makes of H.265.
#include <gtest/gtest.h>
#include <libde265/de265.h>

#include "core/base/random.hpp"
#include "core/video/conceal/concealer.hpp"
#include "core/video/nal/sei.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/h265_streams.hpp"
#include "tests/support/late_link.hpp"
#include "tests/support/transmission.hpp"

namespace triage::test {
namespace {

using Continuity = conceal::Concealer::Continuity;

struct Verdict {
  std::string errors;
  std::size_t pictures = 0;
};

// Debian's libde265 drops its references at a repeated SPS, so that it fails on the RASL pictures
// of an intact stream too.
Stream without_sps_at_cra(Stream stream) {
  const auto has_type = [](h265::NalType type) {
    return [type](ByteView nal) { return h265::nal_type(nal) == type; };
  };
  for (video::TimedUnit& timed : std::span(stream).subspan(stream.empty() ? 0 : 1)) {
    if (std::ranges::any_of(timed.unit.nals, has_type(h265::NalType::kCra))) {
      std::erase_if(timed.unit.nals, has_type(h265::NalType::kSps));
    }
  }
  return stream;
}

Verdict decode_with_libde265(const Stream& stream) {
  const std::unique_ptr<void, decltype(&de265_free_decoder)> decoder(de265_new_decoder(),
                                                                     de265_free_decoder);
  de265_set_parameter_bool(decoder.get(), DE265_DECODER_PARAM_BOOL_SEI_CHECK_HASH, 1);
  // It then leaves out a picture that lacks a reference or a part.
  de265_set_parameter_bool(decoder.get(), DE265_DECODER_PARAM_SUPPRESS_FAULTY_PICTURES, 1);
  const Bytes bytes = to_annex_b(without_sps_at_cra(stream));
  de265_push_data(decoder.get(), bytes.data(), static_cast<int>(bytes.size()), 0, nullptr);
  de265_flush_data(decoder.get());
  Verdict verdict;
  for (int more = 1; more != 0 && verdict.errors.empty();) {
    de265_error error = de265_decode(decoder.get(), &more);
    error = error == DE265_OK ? de265_get_warning(decoder.get()) : error;
    if (error != DE265_OK) {
      verdict.errors = de265_get_error_text(error);
    }
    while (de265_get_next_picture(decoder.get()) != nullptr) {
      ++verdict.pictures;
    }
  }
  return verdict;
}

// Decoders pass over the RASL pictures of the keyframe at which they start.
std::size_t count_shown(const Stream& stream) {
  std::size_t count = 0;
  h265::ParameterSets sets;
  h265::DecodingState state;
  for (const video::TimedUnit& timed : stream) {
    for (const h265::Picture& picture : h265::parse_unit(timed.unit, sets).pictures) {
      if (!state.is_skipped(picture.header())) {
        state.advance(picture.header(), picture.sps());
        ++count;
      }
    }
  }
  return count;
}

// Returns the pictures, once both decoders have given one for each unit and no error.
Decoded expect_legal(const Stream& stream, const std::string& name) {
  Decoded decoded = decode(stream);
  const Verdict other = decode_with_libde265(stream);
  EXPECT_EQ(decoded.errors + other.errors, "") << name << " after " << other.pictures;
  EXPECT_EQ(decoded.frames.size(), count_shown(stream)) << name;
  EXPECT_TRUE(other.pictures == decoded.frames.size() || !other.errors.empty()) << name;
  return decoded;
}

void expect_each_slot(const Decoded& decoded, std::size_t slots, const std::string& name) {
  EXPECT_EQ(decoded.frames.size(), slots) << name;
  EXPECT_TRUE(std::ranges::is_sorted(decoded.frames, {}, [](const video::FramePtr& frame) {
    return frame->pts;
  })) << name;
}

Stream conceal_received(const Reception& reception) {
  conceal::Concealer concealer;
  Stream result;
  for (std::size_t index = 0; index < reception.stream.size(); ++index) {
    const auto continuity =
        reception.follows_loss[index] ? Continuity::kAfterLoss : Continuity::kUnknown;
    std::ranges::move(concealer.process(reception.stream[index], continuity).units,
                      std::back_inserter(result));
  }
  std::ranges::move(concealer.finish(), std::back_inserter(result));
  return result;
}

// The first pictures show the stream's rate, and the last ones that the others were there.
Stream lose_packets(const Stream& stream, double loss, std::uint64_t seed, int spared = 5) {
  Random random(seed);
  Packets packets;
  for (TimedPacket& packet : to_packets(stream, ByteCount(300))) {
    const auto picture = packet.arrival.time_since_epoch() / kFrameDuration;
    if (picture < spared || picture >= std::ssize(stream) - spared || !random.chance(loss)) {
      packets.push_back({packet.arrival, std::move(packet.bytes)});
    }
  }
  return conceal_received(receive(packets));
}

int seeds() {
  const char* more = std::getenv("TRIAGE_TEST_SEEDS");
  return more == nullptr ? 4 : std::stoi(more);
}

TEST(H265Concealment, AnIntactStreamPassesUnchanged) {
  std::vector<NamedStream> streams = outside_streams(Codec::kH265);
  std::ranges::copy(varied_h265_streams(), std::back_inserter(streams));
  for (const auto& [name, stream] : streams) {
    EXPECT_TRUE(conceal(stream) == stream) << name;
  }
}

TEST(H265Concealment, LostPacketsLeaveALegalStreamWithAPictureForEachSlot) {
  for (const auto& [name, stream] : varied_h265_streams()) {
    for (int seed = 1; seed <= seeds(); ++seed) {
      const std::string title = name + ", seed " + std::to_string(seed);
      const Stream concealed = lose_packets(stream, seed % 2 == 0 ? 0.05 : 0.3, seed);
      expect_each_slot(expect_legal(concealed, title), stream.size(), title);
    }
  }
}

TEST(H265Concealment, SlicesThatVanishWithoutAWordAreFoundToo) {
  for (const auto& [name, stream] : varied_h265_streams()) {
    for (int seed = 1; seed <= seeds(); ++seed) {
      const std::string title = name + ", seed " + std::to_string(seed);
      Random random(seed);
      const Stream harmed = lose(stream, [&](int picture, int) {
        return picture > 4 && picture < 55 && random.chance(0.2);
      });
      expect_each_slot(expect_legal(conceal(harmed), title), stream.size(), title);
    }
  }
}

TEST(H265Concealment, AnyLossLeavesALegalStreamEvenFromTheStartOrWithoutTimes) {
  for (const auto& [name, stream] : varied_h265_streams()) {
    for (int seed = 1; seed <= seeds(); ++seed) {
      Random random(seed);
      const auto outage = static_cast<int>(random.below(30));
      Stream harmed = lose(stream, [&](int picture, int) {
        return (picture >= outage && picture < outage + seed * 7 % 30) || random.chance(0.3);
      });
      for (video::TimedUnit& timed : harmed) {
        timed.timing = seed % 2 == 0 ? timed.timing : video::Timing();
      }
      const Stream concealed = conceal(harmed);
      const std::string title = name + ", seed " + std::to_string(seed);
      EXPECT_GT(expect_legal(concealed, title).frames.size(), 10) << title;
    }
  }
}

TEST(H265Concealment, OutsideStreamsAreLegalAfterLoss) {
  const std::vector<NamedStream> streams = outside_streams(Codec::kH265);
  if (streams.empty()) {
    GTEST_SKIP() << "TRIAGE_TEST_MEDIA is not set";
  }
  for (const auto& [name, whole] : streams) {
    Stream stream(whole.begin(), whole.begin() + std::min<std::ptrdiff_t>(std::ssize(whole), 70));
    for (int seed = 1; seed <= seeds(); ++seed) {
      expect_legal(lose_packets(stream, seed % 2 == 0 ? 0.02 : 0.2, seed, seed > 2 ? 0 : 1),
                   name + ", seed " + std::to_string(seed));
    }
  }
}

TEST(H265Concealment, ItBeatsTheDecoderAloneAndTheNextKeyframeIsExact) {
  for (const auto& [name, stream] : varied_h265_streams()) {
    const Stream harmed =
        lose(stream, [](int picture, int) { return picture == 5 || picture == 21; });
    const Decoded clean = decode(stream);
    const Decoded concealed = decode(conceal(harmed));
    EXPECT_LT(damage(concealed, clean), damage(decode(harmed), clean) / 2) << name;
    EXPECT_EQ(checksums(concealed).back(), checksums(clean).back()) << name;
  }
}

TEST(H265Concealment, TheWholeRowsOfASliceThatLostItsEndAreKept) {
  const Stream stream = encode_h265({"no-deblock=1", 10, 20, 400});
  Stream harmed = stream;
  Bytes& slice = harmed[5].unit.nals.back();
  slice.resize(slice.size() * 3 / 4);
  slice.front() |= video::kForbiddenZeroBit;
  conceal::ConcealStats stats;
  const Decoded concealed = expect_legal(conceal(harmed, &stats), "cut");
  EXPECT_EQ(stats.salvaged_slices, 1);
  const auto top = [](const Decoded& decoded) {
    const AVFrame& frame = *decoded.frames.at(5);
    return video::Luma::copy_of(frame.data[0], frame.linesize[0], frame.width, 64);
  };
  EXPECT_EQ(mean_squared_error(top(concealed), top(decode(stream))), 0);
}

TEST(H265Concealment, AGreyKeyframeTellsTheSourcesSizeAsTheLostOneDid) {
  Stream stream = lose(encode_h265({"", 3}), [](int picture, int) { return picture == 0; });
  stream.front().unit.nals.push_back(video::make_source_size_sei(Codec::kH265, {640, 480}));
  EXPECT_EQ(video::find_source_size(to_annex_b(conceal(stream).front().unit)),
            (PictureSize{640, 480}));
}

TEST(H265Concealment, NoPictureTakesMotionFromAMadeOneWhereItHasAChoice) {
  const Stream concealed = conceal(lose(encode_h265({"ref=2", 30, 20}), [](int picture, int) {
    return picture == 9 || picture == 20;
  }));
  h265::ParameterSets sets;
  std::vector<h265::SliceHeader> headers;
  for (const video::TimedUnit& timed : concealed) {
    headers.push_back(h265::parse_unit(timed.unit, sets).pictures.at(0).first().header);
  }
  EXPECT_EQ(headers.at(10).prediction.collocated_ref_idx, 1);
  EXPECT_EQ(headers.at(11).prediction.collocated_ref_idx, 0);
  EXPECT_FALSE(headers.at(21).picture.slice_temporal_mvp_enabled_flag);
  EXPECT_TRUE(headers.at(22).picture.slice_temporal_mvp_enabled_flag);
}

TEST(H265Concealment, DamagedHeadersAreCountedAndDropped) {
  const Stream& stream = varied_h265_streams().front().stream;
  Stream harmed = stream;
  for (Bytes& nal : harmed[20].unit.nals) {
    nal.resize(harmed[20].unit.is_parameter_set(nal) ? 3 : nal.size());
  }
  harmed[30].unit.nals.front() = {0x02, 0x01, 0x80, 0x00, 0x20};
  conceal::ConcealStats stats;
  expect_each_slot(expect_legal(conceal(harmed, &stats), "damaged"), stream.size(), "damaged");
  EXPECT_EQ(stats.dropped_parameter_sets, 3);
  EXPECT_EQ(stats.dropped_slices, 1);
}

TEST(H265Concealment, AProfileThatIsNotCoveredPassesUnchangedWithItsReason) {
  Stream stream =
      lose(varied_h265_streams().front().stream, [](int picture, int) { return picture == 7; });
  for (video::TimedUnit& timed : stream) {
    for (Bytes& nal : timed.unit.nals) {
      if (auto sps =
              h265::nal_type(nal) == h265::NalType::kSps ? h265::parse_sps(nal) : std::nullopt) {
        sps->profile.general = {9, 0, 0x40};  // screen content
        nal = write_sps(*sps);
      }
    }
    timed.unit.nals.push_back({0x02, 0x01, 0x80, 0x00, 0x20});
  }
  conceal::Concealer concealer;
  for (const video::TimedUnit& timed : stream) {
    EXPECT_TRUE(concealer.process(timed, Continuity::kAfterLoss).is_unchanged);
  }
  EXPECT_NE(concealer.not_covered().value_or("").find("profile"), std::string_view::npos);
}

}  // namespace
}  // namespace triage::test
