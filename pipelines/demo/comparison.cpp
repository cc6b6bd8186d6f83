#include "pipelines/demo/comparison.hpp"

#include <algorithm>

#include "core/video/decode/luma.hpp"
#include "gst/system/output_file.hpp"
#include "pipelines/demo/live.hpp"
#include "pipelines/demo/side_by_side.hpp"
#include "tools/media/image.hpp"
#include "tools/support/command.hpp"
#include "tools/support/text.hpp"

namespace triage::pipelines {
namespace {

video::FramePtr compose(const std::vector<View>& views, std::size_t slot) {
  std::vector<Panel> panels;
  panels.reserve(views.size());
  for (const View& view : views) {
    panels.push_back({view.shown[slot].get(),
                      view.system + " " + tools::fixed(video::psnr(view.errors[slot]), 1) + " dB"});
  }
  return side_by_side(panels);
}

}  // namespace

void write_video(const std::vector<View>& views, const std::filesystem::path& path) {
  const video::FramePtr first = compose(views, 0);
  // The quantiser is fine enough that the flaws on show are the links' own.
  Pipeline writer(frame_source({first->width, first->height}) +
                  " ! x264enc speed-preset=superfast pass=quant quantizer=20 ! mp4mux ! "
                  "filesink name=file");
  g_object_set(writer.element("file"), "location", path.c_str(), nullptr);
  writer.play();
  for (int slot = 0; slot < std::ssize(views.front().shown); ++slot) {
    tools::stop_if_interrupted();
    writer.push(to_raw_buffer(*compose(views, slot), slot));
  }
  writer.end_input();
  if (!writer.wait(std::chrono::minutes(10))) {
    throw std::runtime_error("cannot write " + path.string() + ": " + writer.errors());
  }
}

std::size_t worst_slot(const std::vector<View>& views) {
  std::vector<double> totals(views.front().errors.size());
  for (const View& view : views) {
    std::ranges::transform(totals, view.errors, totals.begin(), std::plus());
  }
  return std::ranges::max_element(totals) - totals.begin();
}

void write_still(const std::vector<View>& views, std::size_t slot,
                 const std::filesystem::path& path) {
  const video::FramePtr frame = compose(views, slot);
  const Bytes png = media::encode_image(*frame, media::ImageFormat::kPng, frame->width);
  host::OutputFile file(path);
  file.stream().write(reinterpret_cast<const char*>(png.data()), std::ssize(png));
  file.commit();
}

}  // namespace triage::pipelines
