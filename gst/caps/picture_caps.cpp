#include "gst/caps/picture_caps.hpp"

#include <gst/pbutils/codec-utils.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/video/stream/parameter_sets.hpp"

namespace triage::gst {
namespace {

// 0/1 is GStreamer's word for a rate that is unknown or varies.
std::pair<int, int> frame_rate_of(const video::FrameRate& rate) {
  const std::int64_t common = std::gcd(rate.frames, rate.seconds);
  if (!rate.frame_duration() || std::max(rate.frames, rate.seconds) / common > G_MAXINT) {
    return {0, 1};
  }
  return {static_cast<int>(rate.frames / common), static_cast<int>(rate.seconds / common)};
}

CapsPtr describe_sps(Codec codec, const video::SequenceFormat& format, ByteView nal) {
  CapsPtr caps = picture_caps(codec);
  const auto [frames, seconds] = frame_rate_of(format.rate);
  gst_caps_set_simple(caps.get(), "width", G_TYPE_INT, format.size.width, "height", G_TYPE_INT,
                      format.size.height, "framerate", GST_TYPE_FRACTION, frames, seconds, nullptr);
  if (codec == Codec::kH264) {
    gst_codec_utils_h264_caps_set_level_and_profile(caps.get(), nal.data() + 1,
                                                    static_cast<guint>(nal.size() - 1));
  } else {
    const auto profile = h265::parse_sps(nal).value().profile.general;
    gst_codec_utils_h265_caps_set_level_tier_and_profile(caps.get(), profile.data(),
                                                         profile.size());
  }
  return caps;
}

}  // namespace

void PictureCaps::expect(Codec codec) {
  if (std::exchange(codec_, codec) != codec) {
    caps_ = picture_caps(codec);
    sps_.clear();
    is_announced_ = is_taken_ = false;
  }
}

void PictureCaps::follow(const std::vector<Bytes>& nals) {
  const auto nal = std::find_if(nals.rbegin(), nals.rend(), [this](const Bytes& unit) {
    return video::kind_of(codec_, unit) == video::NalKind::kSps && !video::is_flagged_damaged(unit);
  });
  if (nal == nals.rend() || *nal == sps_) {
    return;
  }
  const std::optional<video::SequenceFormat> format = video::format_in(codec_, *nal);
  if (!format || format->is_too_large()) {
    return;
  }
  sps_ = *nal;
  const CapsPtr before = std::exchange(caps_, describe_sps(codec_, *format, sps_));
  is_announced_ &= gst_caps_is_equal(before.get(), caps_.get()) != FALSE;
}

bool PictureCaps::admit(Codec codec, const std::vector<Bytes>& nals, GstPad* pad,
                        const Component& owner) {
  expect(codec);
  follow(nals);
  is_taken_ = is_taken_ || is_taken(codec_, pad);
  if (!is_taken_ && is_taken(other_than(codec_), pad)) {
    if (!sps_.empty() && !std::exchange(has_warned_, true)) {
      owner.post_warning(std::string("nothing can play, since the sender sends ") +
                         title_of(codec_) + " and the next element takes only " +
                         title_of(other_than(codec_)) + ": use elements for " + title_of(codec_) +
                         ", or triagedec or decodebin, which take both");
    }
    return false;
  }
  if (!sps_.empty()) {
    return true;
  }
  const CapsPtr wanted(gst_pad_peer_query_caps(pad, caps_.get()));
  return gst_caps_get_size(wanted.get()) == 0 ||
         !gst_structure_has_field(gst_caps_get_structure(wanted.get(), 0), "profile");
}

}  // namespace triage::gst
