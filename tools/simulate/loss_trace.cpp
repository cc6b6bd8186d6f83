#include "tools/simulate/loss_trace.hpp"

#include <fstream>

#include "tools/simulate/trace/readers.hpp"
#include "tools/support/text.hpp"

namespace triage::simulate {
namespace {

constexpr std::size_t kLargestFile = 256 << 20;

TraceReading read_any_kind(const trace::Lines& lines) {
  for (const auto read : {trace::read_iperf, trace::read_ping, trace::read_packet_list}) {
    if (std::optional<TraceReading> reading = read(lines)) {
      return std::move(*reading);
    }
  }
  return trace::read_table(lines);
}

}  // namespace

TraceReading parse_loss_trace(std::string_view bytes, const std::string& name) {
  if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("\xd0\xcf\x11\xe0")) {
    throw SettingError(name + " is a spreadsheet's own file: save it as CSV");
  }
  if (trace::is_one_of(bytes.substr(0, 4), {"\xd4\xc3\xb2\xa1", "\x4d\x3c\xb2\xa1", "\n\r\r\n"})) {
    throw SettingError(name +
                       " is a capture: export its RTP stream analysis from Wireshark as CSV");
  }
  if (bytes.starts_with("\x1f\x8b")) {
    throw SettingError(name + " is compressed: unpack it with gunzip");
  }
  const std::string text = trace::to_plain_lines(bytes);
  TraceReading reading = read_any_kind({text, name});
  if (reading.losses.empty()) {
    throw SettingError(name + " has no packets: record for longer");
  }
  return reading;
}

std::string TraceReading::describe() const {
  const channel::LossModel model = model_of(losses);
  return "The trace was read as " + source + ": " +
         std::to_string(std::count(losses.begin(), losses.end(), true)) + " of " +
         std::to_string(losses.size()) + " packets lost (" + tools::fixed(100 * model.rate, 2) +
         "%), in runs of " + tools::fixed(model.burst, 2) + ".";
}

TraceReading read_loss_trace(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  std::string bytes;
  for (std::string piece(1 << 16, 0); file && bytes.size() <= kLargestFile;) {
    file.read(piece.data(), std::ssize(piece));
    bytes.append(piece, 0, file.gcount());
  }
  if (!file.eof()) {
    throw SettingError("cannot read " + path.string() + ": " +
                       (file ? "it is over 256 MB" : std::generic_category().message(errno)));
  }
  return parse_loss_trace(bytes, path.string());
}

channel::LossModel model_of(const LossTrace& trace) {
  double lost = 0;
  double runs = 0;
  for (std::size_t index = 0; index < trace.size(); ++index) {
    lost += trace[index] ? 1 : 0;
    runs += trace[index] && (index == 0 || !trace[index - 1]) ? 1 : 0;
  }
  return {lost / static_cast<double>(trace.size()), runs == 0 ? 1 : lost / runs};
}

}  // namespace triage::simulate
