#include <algorithm>
#include <cmath>
#include <utility>

#include "core/rtp/payload/h264/format.hpp"
#include "core/video/coarse/forecast.hpp"
#include "core/video/importance/propagation_model.hpp"

namespace triage::transport {
namespace {

class H264Transrater final : public Transrater {
 public:
  double follow(std::span<const Bytes> units) override {
    // One slice tells of its picture, and its header lies in its first bytes.
    constexpr std::size_t kLongestHeader = 512;
    h264::AccessUnit head;
    has_configuration_ = std::ranges::any_of(units, h264::is_parameter_set);
    for (const ByteView nal : units) {
      const bool is_slice = h264::is_slice(nal);
      head.nals.push_back(
          to_bytes(is_slice ? nal.first(std::min(nal.size(), kLongestHeader)) : nal));
      if (is_slice) {
        break;
      }
    }
    const h264::ParsedUnit parsed = parse_unit(head, sets_);
    const double frames =
        parsed.pictures.empty()
            ? kUnknownReach
            : propagation_.frames_reached(parsed.pictures.front(), parsed.recovery_frame_cnt);
    if (!parsed.pictures.empty()) {
      constexpr double kPicturesAveraged = 8;
      qp_ += (parsed.pictures.front().first().qp() - qp_) / kPicturesAveraged;
      macroblocks_ = parsed.pictures.front().first().sps().frame_size_in_mbs();
    }
    const bool is_reference =
        parsed.pictures.empty() || parsed.pictures.front().header().is_reference();
    // The next keyframe may come later than expected.
    return is_reference ? importance::spread(std::max(frames, 1.5), importance::kUsualIntraShare)
                        : 1;
  }

  // A fit to x264 on camera clips, good to a factor of two.
  double coding_error() const override { return std::exp2((qp_ - 13) / 4.3); }

  // A keyframe needs over a byte for each macroblock, and gets the bytes of some five pictures.
  ByteCount least_useful_size() const override { return ByteCount(macroblocks_ / 4); }

  std::vector<Slice> read(std::span<const Bytes> units, bool may_requantise) override {
    // A few bytes can skip a whole picture, so bytes alone do not bound the work. This holds 4K.
    int macroblocks_left = may_requantise ? 40'000 : 0;
    std::vector<Slice> slices;
    parsed_.clear();
    for (const Bytes& nal : units) {
      if (h264::is_slice(nal)) {
        const Parsed& parsed = parsed_.emplace_back(parse(nal, macroblocks_left));
        macroblocks_left -= static_cast<int>(parsed.data.macroblocks.size());
        slices.push_back({ByteCount::of(nal), forecast_of(parsed, ByteCount::of(nal))});
      } else if (h264::is_slice_data(nal) && !slices.empty()) {
        slices.back().size += ByteCount::of(nal);
      }
    }
    return slices;
  }

  std::vector<Bytes> write(std::span<const Bytes> units, const Plan& plan) override {
    if (!plan.empty() && std::ranges::none_of(plan, &std::optional<Coarseness>::has_value)) {
      skip();
      return {};
    }
    std::vector<Bytes> written;
    std::optional<Coarseness> coarseness = 0;
    for (std::size_t index = 0; const Bytes& nal : units) {
      if (owes_configuration_ && h264::nal_type(nal) != h264::NalType::kDelimiter) {
        std::ranges::move(sets_.current(), std::back_inserter(written));
        owes_configuration_ = false;
      }
      if (h264::is_slice(nal)) {
        const Parsed& parsed = parsed_.at(index);
        if ((coarseness = plan.at(index++))) {
          written.push_back(
              *coarseness > 0 ? coarse::requantise(parsed.slice, parsed.data, *coarseness) : nal);
        }
      } else if (h264::is_slice_data(nal) ? coarseness.has_value()
                                          : h264::nal_type(nal) != h264::NalType::kFiller) {
        written.push_back(nal);
      }
    }
    return written;
  }

  void skip() override { owes_configuration_ |= has_configuration_; }
  bool owes_configuration() const override { return owes_configuration_; }

 private:
  static constexpr double kUnknownReach = 15;  // frames: half of a usual GOP

  struct Parsed {
    h264::Slice slice;
    h264::SliceData data;
    bool is_covered = false;
  };

  Parsed parse(ByteView nal, int most_macroblocks) {
    Parsed parsed;
    h264::Slice& slice = parsed.slice;
    if (most_macroblocks > 0 && parse_slice(nal, sets_, slice) && coarse::can_requantise(slice)) {
      const int end =
          std::min(slice.picture_size_in_mbs(), slice.first_macroblock() + most_macroblocks);
      read_slice_data(slice, nal, end, scratch_);
      parsed.data = scratch_;
      parsed.is_covered = scratch_.is_whole;
    }
    return parsed;
  }

  static std::optional<Original::Forecast> forecast_of(const Parsed& parsed, ByteCount size) {
    // Intra macroblocks predict from each other, so the error piles up down the slice. In a whole
    // picture, the mildest step can cost 20 dB.
    constexpr int kMostIntraRows = 3;
    if (!parsed.is_covered || (parsed.slice.header.is_intra() &&
                               std::ssize(parsed.data.macroblocks) >
                                   kMostIntraRows * parsed.slice.sps().width_in_mbs())) {
      return std::nullopt;
    }
    coarse::Forecast savings;
    savings.add(parsed.slice, parsed.data, size);
    return with_sizes(savings, size);
  }

  h264::ParameterSets sets_;
  importance::PropagationModel propagation_;
  double qp_ = 0;  // of the latest pictures
  int macroblocks_ = 0;
  std::vector<Parsed> parsed_;
  h264::SliceData scratch_;  // has room for a whole picture; a copy takes only what its slice needs
  bool has_configuration_ = false;  // in the latest picture
  bool owes_configuration_ = false;
};

}  // namespace

std::unique_ptr<Transrater> make_h264_transrater() {
  return std::make_unique<H264Transrater>();
}

}  // namespace triage::transport
