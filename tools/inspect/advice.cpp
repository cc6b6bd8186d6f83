#include "tools/inspect/summary.hpp"
#include "tools/support/text.hpp"

namespace triage::inspect {

// The thresholds are judgements, set wide so that a stream which follows the advice gets none.
std::vector<std::string> advise(const Summary& summary) {
  const auto pictures = static_cast<double>(summary.pictures);
  const double mean_picture = summary.bytes.real() / pictures;
  const std::string one_second = tools::fixed(
      std::max(static_cast<double>(summary.frames) / to_seconds(summary.length), 1.0), 0);
  const bool is_h264 = summary.codec == Codec::kH264;
  const std::string encoder = is_h264 ? "x264enc" : "x265enc";
  std::vector<std::string> advice;
  // x265 cannot limit the bytes of a slice, and its wavefronts let the head of one be kept.
  if (is_h264 && summary.long_slices * 10 > summary.slices) {
    advice.emplace_back(
        "Slices span several packets, so one lost packet costs the rest of its slice. Make each "
        "fit a packet: x264enc option-string=slice-max-size=1100");
  }
  if (summary.refreshes.longest_seconds() > 1.5) {
    advice.push_back("An error can stay for " +
                     tools::fixed(summary.refreshes.longest_seconds(), 1) +
                     " s. Refresh once a second: " + encoder + " key-int-max=" + one_second);
  }
  if (summary.largest_picture.real() > 10 * mean_picture && !summary.refreshes.has_sweeps()) {
    advice.push_back(
        "The largest picture is " + tools::fixed(summary.largest_picture.real() / mean_picture, 0) +
        " times the mean, and may overflow a queue on the link. Even the rate out: " +
        (is_h264 ? "x264enc intra-refresh=true, or a lower vbv-buf-capacity"
                 : "x265enc with vbv-maxrate and a small vbv-bufsize in option-string"));
  }
  if (summary.pictures_by_type.contains('B')) {
    advice.emplace_back(
        "B pictures are cheap to lose, but add delay outside the latency. If delay matters more: " +
        encoder + " tune=zerolatency");
  }
  if (mean_picture < 1000) {  // bytes
    advice.emplace_back(
        "Pictures fill less than one packet, so a block has few packets and its code is weak. "
        "Raise latency, or set a lower mtu");
  }
  if (!summary.not_covered.empty()) {
    advice.emplace_back(std::string("Holes in this stream's pictures cannot be concealed. Use ") +
                        (is_h264 ? "the Constrained Baseline, Main or a High profile"
                                 : "one layer of the Main or Main 10 profile"));
  }
  return advice;
}

}  // namespace triage::inspect
