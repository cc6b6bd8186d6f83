#include <CLI/CLI.hpp>
#include <iostream>

#include "core/video/decode/luma.hpp"
#include "gst/system/output_file.hpp"
#include "pipelines/demo/side_by_side.hpp"
#include "pipelines/demo/systems.hpp"
#include "pipelines/support/pipeline.hpp"
#include "tools/media/image.hpp"
#include "tools/media/video_file.hpp"
#include "tools/support/command.hpp"
#include "tools/support/text.hpp"

namespace triage::pipelines {
namespace {

using tools::fixed;

constexpr Duration kFrameDuration = media::kThirtyASecond;
constexpr int kWidest = 640;
constexpr int kTallest = 480;

struct Options {
  std::filesystem::path clip = kSampleClip;
  std::filesystem::path output = "demo-output";
  DemoLink link;
  int seconds = 10;
};

struct View {
  std::string system;
  std::vector<video::FramePtr> shown;
  std::vector<double> errors;
};

media::PictureFormat format_for(const std::filesystem::path& clip) {
  const video::FramePtr first = media::VideoFile(clip).next();
  const double scale =
      std::min({1.0, 1.0 * kWidest / first->width, 1.0 * kTallest / first->height});
  return {std::max(static_cast<int>(first->width * scale) & ~1, 16),
          std::max(static_cast<int>(first->height * scale) & ~1, 16)};
}

video::FramePtr compose(const std::vector<View>& views, std::size_t slot) {
  std::vector<Panel> panels;
  panels.reserve(views.size());
  for (const View& view : views) {
    panels.push_back({view.shown[slot].get(),
                      view.system + " " + fixed(video::psnr(view.errors[slot]), 1) + " dB"});
  }
  return side_by_side(panels);
}

void write_video(const std::vector<View>& views, const std::filesystem::path& path) {
  const video::FramePtr first = compose(views, 0);
  const media::PictureFormat format = {first->width, first->height};
  media::Encoder encoder(
      {.format = format, .kbit_per_second = 3 * media::usual_kbit_per_second(format)});
  Pipeline muxer(std::string("appsrc name=in format=time caps=") + kByteStream +
                 " ! h264parse ! mp4mux ! filesink name=file");
  g_object_set(muxer.element("file"), "location", path.c_str(), nullptr);
  muxer.play();
  for (std::size_t slot = 0; slot <= views.front().shown.size(); ++slot) {
    for (const h264::TimedUnit& timed : slot < views.front().shown.size()
                                            ? encoder.encode(*compose(views, slot))
                                            : encoder.finish()) {
      muxer.push(timed);
    }
  }
  muxer.end_input();
  if (!muxer.wait()) {
    throw std::runtime_error("cannot write " + path.string() + ": " + muxer.errors());
  }
}

// The moment at which they all together look worst.
void write_still(const std::vector<View>& views, const std::filesystem::path& path) {
  std::vector<double> totals(views.front().errors.size());
  for (const View& view : views) {
    std::ranges::transform(totals, view.errors, totals.begin(), std::plus());
  }
  const video::FramePtr frame = compose(views, std::ranges::max_element(totals) - totals.begin());
  const Bytes png = media::encode_image(*frame, media::ImageFormat::kPng, frame->width);
  host::OutputFile file(path);
  file.stream().write(reinterpret_cast<const char*>(png.data()), std::ssize(png));
  file.commit();
}

std::vector<std::string> row_of(const View& view, double overhead_percent) {
  const Quality quality = quality_of(view.errors);
  return {view.system, fixed(video::psnr(quality.error), 1), fixed(quality.mean_psnr, 1),
          fixed(overhead_percent, 1)};
}

void run(const Options& options) {
  gst_init(nullptr, nullptr);
  const Source source = read_source(options.clip, 30 * options.seconds, format_for(options.clip));
  create_directories(options.output);
  const int rate = media::usual_kbit_per_second(source.format);
  std::cout << "Sending " << options.seconds << " s of "
            << tools::printable(options.clip.filename().string()) << " (" << source.format.width
            << 'x' << source.format.height << ", " << rate << " kbit/s) over UDP with "
            << options.link.loss_percent << "% loss\n"
            << std::endl;
  const Stream stream =
      encode(source, {.kbit_per_second = rate, .x264_options = "slice-max-size=1150"});

  tools::Table table = {{"", "PSNR (dB)", "mean PSNR (dB)", "overhead (%)"}};
  table.push_back(
      row_of({"No loss", {}, errors_of(watch(stream, source, kFrameDuration), source)}, 0));
  std::vector<View> views;
  for (Arrival& arrival : send_with_each_system(stream, source.format, options.link)) {
    View& view = views.emplace_back(
        View{arrival.system, watch(std::move(arrival.frames), source, kFrameDuration)});
    view.errors = errors_of(view.shown, source);
    table.push_back(row_of(view, arrival.overhead_percent));
  }
  std::cout << tools::to_columns(table) << std::endl;
  write_video(views, options.output / "side-by-side.mp4");
  write_still(views, options.output / "still.png");
  std::cout << "Wrote side-by-side.mp4 and still.png in "
            << tools::printable(options.output.string()) << '\n';
}

void declare(CLI::App& app) {
  const auto options = std::make_shared<Options>();
  app.description(
      "Sends video over UDP on loopback, through the same losses, with and without Triage");
  app.add_option("clip", options->clip, "Any video file; it is scaled to at most 640x480");
  app.add_option("--loss", options->link.loss_percent, "Percent of packets lost")
      ->check(CLI::Range(0.0, 90.0));
  app.add_option("--overhead", options->link.overhead_percent, "Percent more bytes than plain RTP")
      ->check(CLI::Range(0.0, 100.0));
  app.add_option("--seed", options->link.seed, "Of the losses");
  app.add_option("--seconds", options->seconds, "A shorter clip is played forwards and backwards")
      ->check(CLI::Range(1, 60));
  app.add_option("--output", options->output, "The folder for the video and the still");
  app.callback([options] { run(*options); });
}

}  // namespace
}  // namespace triage::pipelines

int main(int argc, char** argv) {
  return triage::tools::run_command({argv, static_cast<std::size_t>(argc)}, "demo",
                                    triage::pipelines::declare);
}
