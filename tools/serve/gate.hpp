#pragma once

#include <condition_variable>
#include <set>

#include "tools/bridge/link/link.hpp"
#include "tools/serve/fleet.hpp"

namespace triage::serve {

// Takes the calls of senders for which no stream runs yet. Only one that knows its passphrase has a
// stream started, so strangers cost nothing and can take nobody's place.
class Gate {
 public:
  // Throws SettingError.
  Gate(std::shared_ptr<const Fleet> fleet, bridge::Console& console);
  ~Gate() { link_.stop(); }
  Gate(const Gate&) = delete;
  Gate& operator=(const Gate&) = delete;

  void set_fleet(std::shared_ptr<const Fleet> fleet);
  void set_full(bool is_full) { is_full_ = is_full; }
  // The ids that senders have called for. It waits for the first, and throws if the port has
  // failed.
  std::set<std::string> take_wanted(Duration patience);

 private:
  static gboolean on_caller(GstElement* source, const char* address, const char* id, gpointer gate);
  static gchar* on_passphrase(GstElement* source, const char* address, const char* id,
                              gpointer gate);
  static void on_wanted(GstElement* source, const char* address, const char* id, gpointer gate);
  std::string find_obstacle(const std::string& id);

  bridge::Console console_;  // strangers' warnings must not crowd out others
  std::atomic<bool> is_full_ = false;
  std::mutex mutex_;  // for the next two
  std::shared_ptr<const Fleet> fleet_;
  std::set<std::string> wanted_;
  std::condition_variable changed_;
  bridge::Link link_;
};

}  // namespace triage::serve
