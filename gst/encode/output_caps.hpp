// What the caps around an encoder say of the stream that it is to make.
#pragma once

#include "core/base/codec.hpp"
#include "core/base/picture_size.hpp"
#include "core/video/h264/sps.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

// By what is downstream of the pad. Throws SettingError if that is nothing.
CapsPtr allowed_output(GstPad* source, Codec codec);
// Where those limit the size, it is the nearest to the source's, and of its shape if it can be.
std::optional<PictureSize> fixed_size_in(const GstCaps* caps, PictureSize source);
// The aspect ratio and the colours of raw video.
h264::Vui description_of(const GstCaps* raw);
// The encoder is told a constant frame rate, whatever the source's is.
CapsPtr with_frame_rate(const GstCaps* coded, const GstCaps* raw);

}  // namespace triage::gst
