#include "pipelines/experiments/gop_judge.hpp"

#include "core/video/decode/luma.hpp"

namespace triage::pipelines {

GopJudge::GopJudge(const Source& source, const Stream& stream, std::size_t gop)
    : source_(source),
      stream_(stream),
      gop_(gop),
      loss_free_errors_(errors_of(watch(stream, source, *stream.front().timing.duration), source)) {
}

double GopJudge::mean_psnr_without(const std::vector<bool>& is_lost) const {
  Stream received = stream_;
  std::vector<bool> is_damaged(received.size() / gop_ + 2);
  std::size_t slice = 0;
  for (std::size_t index = 0; index < received.size(); ++index) {
    if (std::erase_if(received[index].unit.nals, [&](const Bytes& nal) {
          return video::kind_of(Codec::kH264, nal) == video::NalKind::kSlice && is_lost.at(slice++);
        }) > 0) {
      is_damaged[index / gop_] = true;
    }
  }
  // A damaged GOP is concealed from the one before it, and the first picture sets the times.
  Stream needed;
  for (std::size_t index = 0; index < received.size(); ++index) {
    if ((index == 0 || is_damaged[index / gop_] || is_damaged[index / gop_ + 1]) &&
        !received[index].unit.nals.empty()) {
      needed.push_back(std::move(received[index]));
    }
  }
  const std::vector<video::FramePtr> shown =
      watch(needed, source_, *stream_.front().timing.duration);
  std::vector<double> errors = loss_free_errors_;
  for (std::size_t slot = 0; slot < errors.size(); ++slot) {
    if (is_damaged[slot / gop_]) {
      errors[slot] =
          mean_squared_error(video::Luma(*shown[slot]), video::Luma(*source_.frames[slot]));
    }
  }
  return quality_of(errors).mean_psnr;
}

}  // namespace triage::pipelines
