#pragma once

#include <gst/gst.h>

namespace triage::gst {

// Lets caps link to a pad whose template lacks them, so that the element can refuse them with the
// cause and the cure. A link that fails behind a demuxer only ever shows as "not-linked". The text
// must live as long as the pad.
void let_link(GstPad* pad, const char* caps);

}  // namespace triage::gst
