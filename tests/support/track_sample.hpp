// A few frames in each format of a track, for the released sample and the fuzzer's seeds.
#pragma once

#include <vector>

#include "core/rtp/track/frame.hpp"

namespace triage::test {

std::vector<transport::TrackFrame> sample_frames();
// What a sender with the SSRC 1 and the token 1 makes of them, with no way back.
std::vector<Bytes> sample_track_datagrams();
// Takes datagrams that each follow their size in two bytes, and loses some. The frames come by
// track.
std::vector<transport::TrackFrame> play_track_sample(ByteView sample);

}  // namespace triage::test
