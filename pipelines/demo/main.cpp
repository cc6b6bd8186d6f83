#include <CLI/CLI.hpp>
#include <iostream>

#include "core/video/decode/luma.hpp"
#include "pipelines/demo/comparison.hpp"
#include "pipelines/demo/congested_link.hpp"
#include "pipelines/demo/live.hpp"
#include "pipelines/demo/lossy_link.hpp"
#include "tools/media/video_file.hpp"
#include "tools/support/command.hpp"
#include "tools/support/text.hpp"

namespace triage::pipelines {
namespace {

using tools::fixed;

constexpr media::PictureFormat kLossyFormat = {640, 480};  // at the most, as is the next
constexpr media::PictureFormat kCongestedFormat = {1280, 720};
constexpr int kLongestCongested = 10;  // seconds, whose pictures take 1.2 GB

struct Options {
  std::filesystem::path clip = kSampleClip;
  std::filesystem::path output = "demo-output";
  LossyLink link;
  int seconds = 10;
};

media::PictureFormat format_for(const std::filesystem::path& clip, media::PictureFormat most) {
  const video::FramePtr first = media::VideoFile(clip).next();
  const double scale =
      std::min({1.0, 1.0 * most.width / first->width, 1.0 * most.height / first->height});
  return {std::max(static_cast<int>(first->width * scale) & ~1, 16),
          std::max(static_cast<int>(first->height * scale) & ~1, 16)};
}

std::vector<std::string> row_of(const View& view, double percent) {
  const Quality quality = quality_of(view.errors);
  return {view.system, fixed(video::psnr(quality.error), 1), fixed(quality.mean_psnr, 1),
          fixed(percent, 1)};
}

std::string name_of(const Source& source, int rate) {
  return std::to_string(source.format.width) + 'x' + std::to_string(source.format.height) + " at " +
         std::to_string(rate) + " kbit/s";
}

std::vector<View> show_lossy_link(const LossyLink& link, const Source& source) {
  const int rate = media::usual_kbit_per_second(source.format);
  std::cout << "A lossy link, with " << name_of(source, rate) << ": " << link.loss_percent
            << "% of packets are lost, and there is no way back" << std::endl;
  const Stream stream =
      encode(source, {.kbit_per_second = rate, .x264_options = "slice-max-size=1150"});
  tools::Table table = {{"", "PSNR (dB)", "mean PSNR (dB)", "overhead (%)"},
                        row_of({"No loss", watch(stream, source, kFrameDuration), source}, 0)};
  std::vector<View> views;
  for (Arrival& arrival : send_over(link, stream, source.format)) {
    views.emplace_back(arrival.system, watch(std::move(arrival.frames), source, kFrameDuration),
                       source);
    table.push_back(row_of(views.back(), arrival.overhead_percent));
  }
  std::cout << tools::to_columns(table) << std::endl;
  return views;
}

std::vector<View> show_congested_link(const Source& source) {
  const int rate = media::usual_kbit_per_second(source.format);
  const CongestedLink link =
      congested_link_for(rate, std::chrono::seconds(source.frames.size() / kFramesASecond));
  std::cout << "A congested link, with " << name_of(source, rate) << ": "
            << link.wide_kbit_per_second << " kbit/s fall to " << link.narrow_kbit_per_second
            << " for " << to_seconds(link.returns_at - link.falls_at) << " s, and a picture is due "
            << kScreenDelay.count() << " ms after its capture" << std::endl;
  tools::Table table = {{"", "PSNR (dB)", "mean PSNR (dB)", "late or lost pictures (%)"}};
  std::vector<View> views;
  for (Viewing& viewing : send_over(link, source)) {
    views.emplace_back(viewing.system, std::move(viewing.screen.shown), source);
    table.push_back(row_of(views.back(), viewing.screen.missed_percent));
  }
  std::cout << tools::to_columns(table) << std::endl;
  return views;
}

void write_files(const std::vector<View>& views, std::size_t slot,
                 const std::filesystem::path& stem) {
  write_video(views, stem.string() + ".mp4");
  write_still(views, slot, stem.string() + ".png");
}

void run(const Options& options) {
  gst_init(nullptr, nullptr);
  const auto read = [&](int seconds, media::PictureFormat most) {
    return read_source(options.clip, kFramesASecond * seconds, format_for(options.clip, most));
  };
  Source source = read(options.seconds, kLossyFormat);
  create_directories(options.output);
  std::cout << "Sending " << printable(options.clip.filename().string())
            << " over UDP on loopback\n\n";
  std::vector<View> views = show_lossy_link(options.link, source);
  write_files(views, worst_slot(views), options.output / "lossy");
  views.clear();
  source = read(std::min(options.seconds, kLongestCongested), kCongestedFormat);
  // Late in the fall. Just after it, every system is frozen on the same picture.
  write_files(show_congested_link(source), source.frames.size() * 2 / 3,
              options.output / "congested");
  std::cout << "PSNR is that of the mean error, so bad moments weigh more in it than in the mean "
               "of each picture's PSNR.\nWrote lossy.mp4, lossy.png, congested.mp4 and "
               "congested.png in "
            << printable(options.output.string()) << '\n';
}

void declare(CLI::App& app) {
  const auto options = std::make_shared<Options>();
  app.description(
      "Sends video over a lossy and a congested link on loopback, with and without Triage");
  app.add_option("clip", options->clip, "Any video file; it is scaled to at most 1280x720");
  app.add_option("--loss", options->link.loss_percent,
                 "Percent of packets that the lossy link loses")
      ->check(CLI::Range(0.0, 90.0));
  app.add_option("--overhead", options->link.overhead_percent,
                 "Percent more bytes than plain RTP, on the lossy link")
      ->check(CLI::Range(0.0, 100.0));
  app.add_option("--seed", options->link.seed, "Of the losses");
  app.add_option("--seconds", options->seconds, "A shorter clip is played forwards and backwards")
      ->check(CLI::Range(1, 60));
  app.add_option("--output", options->output, "The folder for the videos and the stills");
  app.callback([options] { run(*options); });
}

}  // namespace
}  // namespace triage::pipelines

int main(int argc, char** argv) {
  return triage::tools::run_command({argv, static_cast<std::size_t>(argc)}, "demo",
                                    triage::pipelines::declare);
}
