#include "core/video/conceal/scene_cuts.hpp"

#include <algorithm>
#include <cmath>

namespace triage::conceal {
namespace {

// Judgements that lean to "no cut": a false one fills a hole with streaks in place of the past.
constexpr double kIntraShareOfCut = 0.9;          // of a predicted picture's macroblocks
constexpr double kIntraShareOfSteadyScene = 0.4;  // at most, in the picture before
constexpr double kCorrelationOfSameScene = 0.25;  // at least, of the detail by macroblock
constexpr int kFewestToJudge = 20;                // macroblocks
constexpr int kBeatSlack = 2;                     // pictures, which loss may have hidden

bool is_intra(const ReceivedPicture& picture) {
  return !picture.slices.empty() &&
         std::ranges::all_of(picture.slices, [](const ReceivedSlice& received) {
           return received.slice.header.is_intra();
         });
}

std::optional<double> intra_share(const ReceivedPicture& picture) {
  std::ptrdiff_t intra = 0;
  std::ptrdiff_t all = 0;
  for (const ReceivedSlice& received : picture.slices) {
    intra += std::ranges::count_if(received.data->macroblocks, &h264::Macroblock::is_intra);
    all += std::ssize(received.data->macroblocks);
  }
  return all < kFewestToJudge
             ? std::nullopt
             : std::optional(static_cast<double>(intra) / static_cast<double>(all));
}

// An intra macroblock has more coefficients where the scene has more detail.
std::vector<float> detail_of(const ReceivedPicture& picture) {
  std::vector<float> detail(picture.model.picture_size_in_mbs(), -1);
  for (const ReceivedSlice& received : picture.slices) {
    for (std::size_t index = 0; index < received.data->macroblocks.size(); ++index) {
      detail[received.slice.first_macroblock() + index] =
          std::sqrt(static_cast<float>(received.data->coefficients_of(index).size()));
    }
  }
  return detail;
}

}  // namespace

bool SceneCuts::is_cut(const ReceivedPicture& picture) const {
  if (!is_intra(picture)) {
    return intra_share_ < kIntraShareOfSteadyScene && intra_share(picture) > kIntraShareOfCut;
  }
  // An encoder puts an intra picture off its beat at a cut, but also on request.
  return since_intra_ < usual_interval_ - kBeatSlack && !resembles_last_intra_picture(picture);
}

void SceneCuts::note(const ReceivedPicture& picture) {
  const bool is_read = picture.reading == Reading::kMacroblocks;
  if (is_intra(picture)) {
    usual_interval_ =
        since_intra_ > usual_interval_ ? since_intra_ : (usual_interval_ + since_intra_) / 2;
    since_intra_ = 0;
    detail_ = is_read ? detail_of(picture) : std::vector<float>();
  } else if (is_read) {
    intra_share_ = intra_share(picture).value_or(intra_share_);
  }
  since_intra_ = std::min(since_intra_ + 1, 1 << 20);  // against overflow
}

bool SceneCuts::resembles_last_intra_picture(const ReceivedPicture& picture) const {
  const std::vector<float> detail = detail_of(picture);
  double count = 0;
  std::array<double, 2> sums{};
  std::array<double, 2> squares{};
  double products = 0;
  for (std::size_t at = 0; at < std::min(detail.size(), detail_.size()); ++at) {
    const double now = detail[at];
    const double then = detail_[at];
    if (now >= 0 && then >= 0) {
      count += 1;
      sums = {sums[0] + now, sums[1] + then};
      squares = {squares[0] + now * now, squares[1] + then * then};
      products += now * then;
    }
  }
  const double spread =
      (count * squares[0] - sums[0] * sums[0]) * (count * squares[1] - sums[1] * sums[1]);
  return count < kFewestToJudge || spread <= 0 ||
         count * products - sums[0] * sums[1] >= kCorrelationOfSameScene * std::sqrt(spread);
}

}  // namespace triage::conceal
