#include <algorithm>
#include <cmath>
#include <utility>

#include "core/rtp/payload/nal/savings.hpp"
#include "core/video/coarse/forecast.hpp"
#include "core/video/importance/propagation_model.hpp"

namespace triage::transport {
namespace {

using video::NalKind;

class NalTransrater final : public Transrater {
 public:
  double follow(Codec codec, std::span<const Bytes> units) override {
    codec_ = codec;
    has_configuration_ =
        std::ranges::any_of(units, [this](ByteView nal) { return is_parameter_set(kind_of(nal)); });
    const video::Outline outline = reader_.read(head_of(units));
    latest_.reset();
    is_orphan_ = false;
    if (outline.pictures.empty()) {
      return importance::spread(kUnknownReach, importance::kUsualIntraShare);
    }
    const video::PictureOutline& picture = outline.pictures.front();
    const double frames = propagation_.frames_reached(picture, outline.recovery_frames);
    constexpr double kPicturesAveraged = 8;
    qp_ += (picture.slices.front().qp - qp_) / kPicturesAveraged;
    macroblocks_ = picture.format.macroblocks();
    if (codec == Codec::kH265) {
      follow_references(picture);
    }
    // The next keyframe may come later than expected.
    return picture.is_reference && picture.temporal_layer == 0 && !picture.is_leading
               ? importance::spread(picture, std::max(frames, 1.5))
               : 1;
  }

  // A fit to x264 on camera clips, good to a factor of two.
  double coding_error() const override { return std::exp2((qp_ - 13) / 4.3); }

  // A keyframe needs over a byte for each macroblock, and gets the bytes of some five pictures.
  ByteCount least_useful_size() const override { return ByteCount(macroblocks_ / 4); }

  std::vector<Slice> read(std::span<const Bytes> units, bool may_requantise) override {
    // A few bytes can skip a whole picture, so bytes alone do not bound the work. This holds 4K.
    int macroblocks_left = may_requantise && codec_ == kCoarseCodec ? 40'000 : 0;
    std::vector<Slice> slices;
    parsed_.clear();
    for (const Bytes& nal : units) {
      if (kind_of(nal) == NalKind::kSlice) {
        const Parsed& parsed = parsed_.emplace_back(parse(nal, macroblocks_left));
        macroblocks_left -= static_cast<int>(parsed.data.macroblocks.size());
        slices.push_back({ByteCount::of(nal), forecast_of(parsed, ByteCount::of(nal))});
      } else if (is_slice_data(kind_of(nal)) && !slices.empty()) {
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
      if (owes_configuration_ && kind_of(nal) != NalKind::kDelimiter) {
        std::ranges::move(reader_.sets().current(), std::back_inserter(written));
        owes_configuration_ = false;
      }
      if (kind_of(nal) == NalKind::kSlice) {
        const Parsed& parsed = parsed_.at(index);
        if ((coarseness = plan.at(index++))) {
          written.push_back(
              *coarseness > 0 ? coarse::requantise(parsed.slice, parsed.data, *coarseness) : nal);
        }
      } else if (is_slice_data(kind_of(nal)) ? coarseness.has_value()
                                             : kind_of(nal) != NalKind::kFiller) {
        written.push_back(nal);
      }
    }
    return written;
  }

  void skip() override {
    owes_configuration_ |= has_configuration_;
    if (latest_) {
      skipped_.insert(*latest_);
    }
  }

  bool is_orphan() const override { return is_orphan_; }
  bool has_skipped_lately() const override { return owes_configuration_ || !skipped_.empty(); }

 private:
  static constexpr double kUnknownReach = 15;  // frames: half of a usual GOP

  struct Parsed {
    h264::Slice slice;
    h264::SliceData data;
    bool is_covered = false;
  };

  NalKind kind_of(ByteView nal) const { return video::kind_of(codec_, nal); }

  // One slice tells of its picture, and its header lies in its first bytes.
  video::AccessUnit head_of(std::span<const Bytes> units) const {
    constexpr std::size_t kLongestHeader = 512;
    video::AccessUnit head = {.codec = codec_};
    for (const ByteView nal : units) {
      if (kind_of(nal) == NalKind::kSlice) {
        head.nals.push_back(to_bytes(nal.first(std::min(nal.size(), kLongestHeader))));
        head.nals.back().front() |= video::kForbiddenZeroBit;
        break;
      }
      head.nals.push_back(to_bytes(nal));
    }
    return head;
  }

  void follow_references(const video::PictureOutline& picture) {
    std::erase_if(skipped_, [&](video::Order order) {
      return picture.restarts_order || std::ranges::count(picture.kept, order) == 0;
    });
    is_orphan_ = (picture.temporal_layer > 0 || picture.is_leading) &&
                 std::ranges::any_of(picture.sources, [this](video::Order order) {
                   return skipped_.contains(order);
                 });
    latest_ = picture.order;
  }

  Parsed parse(ByteView nal, int most_macroblocks) {
    Parsed parsed;
    h264::Slice& slice = parsed.slice;
    if (most_macroblocks > 0 && parse_slice(nal, reader_.sets().of_h264(), slice) &&
        coarse::can_requantise(slice)) {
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

  Codec codec_ = Codec::kH264;
  video::OutlineReader reader_;
  std::optional<video::Order> latest_;  // where reference picture sets say who needs it
  std::set<video::Order> skipped_;      // that those still name
  bool is_orphan_ = false;
  importance::PropagationModel propagation_;
  double qp_ = 0;  // of the latest pictures
  int macroblocks_ = 0;
  std::vector<Parsed> parsed_;
  h264::SliceData scratch_;  // has room for a whole picture; a copy takes only what its slice needs
  bool has_configuration_ = false;  // in the latest picture
  bool owes_configuration_ = false;
};

}  // namespace

std::unique_ptr<Transrater> make_transrater() {
  return std::make_unique<NalTransrater>();
}

}  // namespace triage::transport
