#pragma once

#include <unordered_map>

#include "core/rtp/payload/format.hpp"
#include "core/rtp/stream/receive_context.hpp"
#include "core/video/conceal/concealer.hpp"
#include "core/video/decode/decoder.hpp"
#include "sim/system/dark_rows.hpp"

namespace triage::sim {

// The model's slices cannot be decoded. This gives each picture a real double, whose slices are
// lost with the model's.
class DarkDoubles {
 public:
  // Some encoders give each keyframe parameter sets of its own.
  explicit DarkDoubles(bool renews_sets) : renews_sets_(renews_sets) {}

  void note_made(const transport::SourcePicture& picture);
  video::AccessUnit double_of(const transport::ReceivedPicture& picture) const;

 private:
  struct Place {
    DarkPicture picture;
    std::size_t slice = 0;
    std::size_t slices = 0;
  };

  bool renews_sets_;
  Place latest_;
  std::unordered_map<std::size_t, Place> places_;  // by the hash of a slice
};

// A viewer's concealer and libavcodec.
class Screen {
 public:
  Screen() { concealer_.set_audience(conceal::Audience::kViewer); }

  // Returns whether grey has now taken the place of some of a picture that it has shown.
  bool shows_grey(video::AccessUnit unit, const transport::ReceivedPicture& picture);

 private:
  conceal::Concealer concealer_;
  video::Decoder decoder_;
  bool has_shown_ = false;
};

}  // namespace triage::sim
