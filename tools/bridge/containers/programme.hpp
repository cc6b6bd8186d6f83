// Which streams of a container the bridge takes.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/bridge/containers/av_format.hpp"

namespace triage::bridge {

struct Programme {
  int video = 0;            // the index of its video
  std::vector<int> others;  // those of its sound and KLV, whether Triage carries them or not
  std::vector<int> rest;
};

// The programme with the `wanted` number, or the one with the `current` video, or the first with
// H.264 or H.265. All streams of a container without programmes count as one.
std::optional<Programme> choose_programme(const AVFormatContext& context, std::optional<int> wanted,
                                          std::optional<int> current);

// Why there is none, with the cure. Empty while the container has shown no streams.
std::string explain_no_programme(const AVFormatContext& context, std::optional<int> wanted);

}  // namespace triage::bridge
