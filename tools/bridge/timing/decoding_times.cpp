#include "tools/bridge/timing/decoding_times.hpp"

#include <algorithm>

#include "core/video/h264/timestamper.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

constexpr Duration kJump = 2s;  // 16 B pictures in a row at 8 a second

int depth_of(const h264::Picture& picture) {
  constexpr int kBaselineProfile = 66;  // it has no B pictures
  constexpr int kPyramidDepth = 2;
  const h264::Sps& sps = picture.sps();
  const int frames =
      sps.reorder_depth().value_or(sps.profile_idc == kBaselineProfile ? 0 : kPyramidDepth);
  return std::min(frames, h264::kMostReferenceFrames) * (picture.header().field_pic_flag ? 2 : 1);
}

}  // namespace

Time DecodingTimes::next(const h264::ParsedUnit& unit, Time pts) {
  if (!unit.pictures.empty()) {
    constexpr Duration kLongestFrame = 200ms;  // for the first pictures' times alone
    depth_ = depth_of(unit.pictures.front());
    frame_ = std::min(unit.pictures.front().sps().frame_duration().value_or(
                          h264::Timestamper::kDefaultFrameDuration),
                      kLongestFrame);
  }
  const std::optional<Time> newest = pending_.empty() ? last_ : *pending_.rbegin();
  if (newest && std::chrono::abs(pts - *newest) > kJump) {
    pending_.clear();
    last_.reset();
    extra_depth_ = 0;
  }
  if (last_ && pts < *last_) {
    extra_depth_ = std::min(extra_depth_ + 1, h264::kMostReferenceFrames);
  }
  pending_.insert(pts);
  const auto missing = depth_ + extra_depth_ + 1 - std::ssize(pending_);
  if (missing > 0) {
    const Time first = *pending_.begin();
    // Until enough have come, times lead up to the earliest one.
    last_ = last_ && *last_ < first ? *last_ + (first - *last_) / (missing + 1)
                                    : first - missing * frame_;
    return *last_;
  }
  while (std::ssize(pending_) > depth_ + extra_depth_) {
    last_ = std::min(pending_.extract(pending_.begin()).value(), pts);
  }
  return *last_;
}

}  // namespace triage::bridge
