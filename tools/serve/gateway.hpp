#pragma once

#include <future>
#include <map>

#include "tools/bridge/bridge.hpp"
#include "tools/serve/gate.hpp"

namespace triage::serve {

// A bridge for each stream of a fleet, all behind one port. A stream with a name of its own always
// runs, and one of a pattern runs while it has a sender.
class Gateway {
 public:
  // Throws SettingError.
  Gateway(Fleet fleet, bridge::Console& console);
  // Finishes all streams.
  ~Gateway();
  Gateway(const Gateway&) = delete;
  Gateway& operator=(const Gateway&) = delete;

  // Starts and ends streams, and waits for up to `patience`. Throws if the port has failed.
  void step(Duration patience);
  // Only the streams whose settings change are disturbed. Throws SettingError, and then keeps all.
  void reload(Fleet fleet);
  // From any thread.
  std::string metrics() const;

 private:
  struct Stream {
    Stream(bridge::Console& whole, const std::string& id);

    bridge::Console console;
    std::unique_ptr<bridge::Bridge> bridge;
    std::future<void> ending;  // of the bridge before
    Time needed_at;            // when it last had a sender, or was called for
    Time next_start;
  };

  // Nothing for an id that the fleet does not have.
  std::optional<bridge::Bridge::Settings> settings_for(const std::string& id) const;
  void add_named_streams();
  void add(const std::string& id);
  // Returns whether it is still wanted.
  bool tend(const std::string& id, Stream& stream);
  void start(const std::string& id, Stream& stream);
  void end(Stream& stream);

  bridge::Console& console_;
  std::shared_ptr<const Fleet> fleet_;
  Gate gate_;
  mutable std::mutex mutex_;  // for changes to the next and to its bridges, which metrics() reads
  std::map<std::string, Stream> streams_;
};

}  // namespace triage::serve
