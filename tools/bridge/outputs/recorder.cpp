// Outputs to files: recordings, and HLS.

#include <unistd.h>

#include "tools/bridge/outputs/file_name.hpp"
#include "tools/bridge/outputs/listed_output.hpp"
#include "tools/bridge/outputs/segmenter.hpp"
#include "tools/bridge/outputs/ts_output.hpp"
#include "tools/support/text.hpp"

namespace triage::bridge {
namespace {

namespace fs = std::filesystem;

constexpr const char* kDiskCure = "check the room on its disk, and the permissions of its folder";

fs::path name_for_now(const Endpoint& endpoint) {
  return fill_in_date(endpoint.text, std::time(nullptr));
}

void make_folder_of(const fs::path& file) {
  const fs::path folder = file.has_parent_path() ? file.parent_path() : ".";
  std::error_code fault;
  fs::create_directories(folder, fault);
  if (!fault && access(folder.c_str(), W_OK) != 0) {
    fault = {errno, std::generic_category()};
  }
  if (fault) {
    throw SettingError("cannot write in the folder " + folder.string() + " (" + fault.message() +
                       "): " + kDiskCure);
  }
}

std::unique_ptr<Output> open_recording(const fs::path& path, const OutputContext& context,
                                       bool is_restarted) {
  const Endpoint file = {Endpoint::Kind::kFile, path, path};
  std::unique_ptr<ByteSink> sink = open_file_sink(file, context.stop);
  if (file.extension() == ".ts") {
    return std::make_unique<TsOutput>(std::move(sink), context.console);
  }
  return std::make_unique<ListedOutput>(
      ListedOutput::Settings{.format = file.extension() == ".mkv" ? kMatroska : kMp4,
                             .url = "file:" + file.text,
                             .name = file.name,
                             .cure = kDiskCure,
                             .is_restarted = is_restarted},
      context);
}

// Names the files of a recording. A full disk leaves no empty ones behind.
class FileSeries {
 public:
  FileSeries(Endpoint endpoint, OutputContext context)
      : endpoint_(std::move(endpoint)), context_(std::move(context)) {}
  ~FileSeries() {
    std::error_code ignored;
    if (fs::is_regular_file(latest_, ignored) && !is_taken(latest_)) {
      fs::remove(latest_, ignored);
    }
  }
  FileSeries(const FileSeries&) = delete;
  FileSeries& operator=(const FileSeries&) = delete;

  std::unique_ptr<Output> open_next() {
    latest_ = free_name(name_for_now(endpoint_));
    make_folder_of(latest_);
    return open_recording(latest_, context_, true);
  }

 private:
  Endpoint endpoint_;
  OutputContext context_;
  fs::path latest_;
};

// A new start goes on with the old playlist, whose segments are then deleted in their turn.
std::unique_ptr<Output> open_hls(const Endpoint& endpoint, const OutputContext& context) {
  const fs::path playlist = fs::absolute(name_for_now(endpoint));
  make_folder_of(playlist);
  const std::string stem = fs::path(playlist).replace_extension();
  return std::make_unique<ListedOutput>(
      ListedOutput::Settings{
          .format = kHls,
          .url = playlist,
          .name = endpoint.name,
          .cure = kDiskCure,
          .options = {{"hls_time", "2"},
                      {"hls_list_size", "6"},
                      {"hls_flags", "delete_segments+append_list+independent_segments+temp_file"},
                      {"hls_segment_filename", tools::replaced(stem, "%", "%%") + "-%d.ts"}},
          .is_live = true,
          .is_restarted = true},
      context);
}

}  // namespace

std::unique_ptr<Output> open_recorder(const Endpoint& endpoint, const OutputContext& context) {
  const bool is_hls = endpoint.extension() == ".m3u8";
  if (!is_hls && !has_date(endpoint.text) && context.segment == Duration() && !context.may_rename) {
    return open_recording(endpoint.text, context, false);
  }
  make_folder_of(name_for_now(endpoint));
  if (is_hls) {
    return std::make_unique<Segmenter>([endpoint, context] { return open_hls(endpoint, context); },
                                       Duration(), true, context);
  }
  const auto series = std::make_shared<FileSeries>(endpoint, context);
  return std::make_unique<Segmenter>([series] { return series->open_next(); }, context.segment,
                                     false, context);
}

}  // namespace triage::bridge
