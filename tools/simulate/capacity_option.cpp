#include "tools/simulate/capacity_option.hpp"

#include "core/base/setting_error.hpp"
#include "gst/system/capacity_file.hpp"
#include "tools/support/text.hpp"

namespace triage::simulate {
namespace {

// Traces have names such as 4g.txt, and a mistyped rate is one such as 2M.
bool names_a_trace(const std::string& capacity) {
  std::error_code ignored;
  return capacity.find_first_not_of("0123456789.@+- ") != std::string::npos &&
         (std::isdigit(static_cast<unsigned char>(capacity.front())) == 0 ||
          std::filesystem::exists(capacity, ignored));
}

NarrowLink read_steps(const std::string& steps, ByteCount queue) {
  try {
    return {channel::Capacity::from_steps(steps), queue, steps, steps + " kbit/s"};
  } catch (const SettingError& error) {
    throw SettingError(std::string("--") + error.what() + ", or a trace file that exists");
  }
}

NarrowLink read_trace(const std::string& path, ByteCount queue) {
  std::vector<Duration> opportunities = host::read_capacity_trace(path);
  const double seconds = to_seconds(opportunities.back());
  const double mean =
      (channel::kOpportunitySize * std::ssize(opportunities)).real() / 125 / seconds;
  const std::string name = printable(path);
  return {channel::Capacity::from_trace(std::move(opportunities)), queue, name,
          "the trace " + name + " (" + tools::shortest(seconds) + " s, " + tools::fixed(mean, 0) +
              " kbit/s on average)",
          path};
}

}  // namespace

NarrowLink read_narrow_link(const std::string& capacity, int queue_kilobytes) {
  const ByteCount queue = channel::queue_limit_of("--queue", queue_kilobytes);
  return names_a_trace(capacity) ? read_trace(capacity, queue) : read_steps(capacity, queue);
}

}  // namespace triage::simulate
