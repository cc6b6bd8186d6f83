#pragma once

#include <gst/gst.h>

namespace triage::gst {

// Lets H.265 link to a pad whose template says H.264, so that H264Input can refuse it with the
// cause and the cure. A link that fails behind a demuxer only ever shows as "not-linked".
void let_h265_link(GstPad* pad);
// The same for other caps, whose text must live as long as the pad.
void let_link(GstPad* pad, const char* caps);

}  // namespace triage::gst
