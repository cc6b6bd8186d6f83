#include "core/send/settings.hpp"

namespace triage::send {

void Settings::validate() const {
  require_in_range("overhead", overhead_percent, -90, 1000, "percent");
  require_in_range("max-bitrate", max_kbit_per_second, 0, 999'999, "kbit/s, or 0 for no cap");
  validate_latency(latency);
  require_in_range("loss", loss_percent, 0, 90, "percent");
  require_in_range("burst", burst, 1, 1000, "packets; 1 for independent losses");
  require_in_range("mtu", mtu.real(), 128, 32'000, "bytes");
  coarse::validate_size("coarse-size", coarse_percent);
}

}  // namespace triage::send
