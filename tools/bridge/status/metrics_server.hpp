#pragma once

#include <functional>
#include <memory>
#include <string>

struct MHD_Daemon;

namespace triage::bridge {

// Answers GET /metrics, on a thread of its own.
class MetricsServer {
 public:
  using Page = std::function<std::string()>;

  // `address` is [HOST]:PORT, and no host means loopback. Throws SettingError.
  MetricsServer(const std::string& setting, const std::string& address, Page page);
  MetricsServer(const MetricsServer&) = delete;
  MetricsServer& operator=(const MetricsServer&) = delete;

 private:
  struct Stop {
    void operator()(MHD_Daemon* daemon) const;
  };

  Page page_;
  std::unique_ptr<MHD_Daemon, Stop> daemon_;
};

}  // namespace triage::bridge
