// What the viewers of several systems saw, as files to look at.
#pragma once

#include <filesystem>

#include "pipelines/support/clip.hpp"

namespace triage::pipelines {

struct View {
  View(std::string name, std::vector<video::FramePtr> frames, const Source& source)
      : system(std::move(name)), shown(std::move(frames)), errors(errors_of(shown, source)) {}

  std::string system;
  std::vector<video::FramePtr> shown;
  std::vector<double> errors;
};

// An MP4 file of the views side by side.
void write_video(const std::vector<View>& views, const std::filesystem::path& path);
// The moment at which they all together look worst.
std::size_t worst_slot(const std::vector<View>& views);
// A PNG file of one moment.
void write_still(const std::vector<View>& views, std::size_t slot,
                 const std::filesystem::path& path);

}  // namespace triage::pipelines
