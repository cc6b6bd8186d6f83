#include "gst/caps/picture_caps.hpp"

#include <gst/pbutils/codec-utils.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/video/h264/sps.hpp"

namespace triage::gst {
namespace {

// 0/1 is GStreamer's word for a rate that is unknown or varies.
std::pair<int, int> frame_rate_of(const h264::Sps& sps) {
  if (!sps.frame_duration()) {
    return {0, 1};
  }
  const std::int64_t frames = sps.vui->timing->time_scale;
  const std::int64_t seconds = std::int64_t{2} * sps.vui->timing->num_units_in_tick;
  const std::int64_t common = std::gcd(frames, seconds);
  if (std::max(frames, seconds) / common > G_MAXINT) {
    return {0, 1};
  }
  return {static_cast<int>(frames / common), static_cast<int>(seconds / common)};
}

CapsPtr describe_sps(const h264::Sps& sps, ByteView nal) {
  CapsPtr caps(gst_caps_from_string(kPictureCaps));
  const auto [frames, seconds] = frame_rate_of(sps);
  gst_caps_set_simple(caps.get(), "width", G_TYPE_INT, sps.width(), "height", G_TYPE_INT,
                      sps.height(), "framerate", GST_TYPE_FRACTION, frames, seconds, nullptr);
  gst_codec_utils_h264_caps_set_level_and_profile(caps.get(), nal.data() + 1,
                                                  static_cast<guint>(nal.size() - 1));
  return caps;
}

bool is_whole_sps(const Bytes& nal) {
  return h264::nal_type(nal) == h264::NalType::kSps && !h264::is_flagged_damaged(nal);
}

}  // namespace

void PictureCaps::follow(const std::vector<Bytes>& nals) {
  const auto nal = std::find_if(nals.rbegin(), nals.rend(), is_whole_sps);
  if (nal == nals.rend() || *nal == sps_) {
    return;
  }
  const std::optional<h264::Sps> sps = h264::parse_sps(*nal);
  if (!sps || sps->is_too_large()) {
    return;
  }
  sps_ = *nal;
  const CapsPtr before = std::exchange(caps_, describe_sps(*sps, sps_));
  is_announced_ &= gst_caps_is_equal(before.get(), caps_.get()) != FALSE;
}

bool PictureCaps::admit(const std::vector<Bytes>& nals, GstPad* pad) {
  follow(nals);
  if (!sps_.empty()) {
    return true;
  }
  const CapsPtr wanted(gst_pad_peer_query_caps(pad, caps_.get()));
  return gst_caps_get_size(wanted.get()) == 0 ||
         !gst_structure_has_field(gst_caps_get_structure(wanted.get(), 0), "profile");
}

}  // namespace triage::gst
