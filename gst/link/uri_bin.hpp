#pragma once

#include "gst/element/component.hpp"
#include "gst/stats/path_stats.hpp"
#include "gst/stats/stats.hpp"
#include "gst/stats/stats_ticker.hpp"
#include "net/link_options.hpp"

namespace triage::gst {

// The base of the two bins: a chain of elements, and a `uri` whose query sets other properties.
class UriBin : public Component {
 public:
  static const GInterfaceInfo kSinkHandler;
  static const GInterfaceInfo kSourceHandler;

  static const ElementBase kBase;

  // Adds the properties that both bins have.
  static void declare_link_properties(std::vector<GParamSpec*>& specs, udp::Mode usual_mode);

  using Component::Component;
  void note_change(const std::string& property) override;

 protected:
  // Takes over two new elements, links them, and gives the bin the free pad of this name.
  void assemble(GstElement* first, GstElement* second, const char* pad_name);
  // Throws SettingError.
  udp::LinkOptions link_options(int multicast_hops);
  // Call these last in start(), and first in unblock().
  void start_stats_messages() { ticker_.start(); }
  void stop_stats_messages() { ticker_.stop(); }

 private:
  // Does nothing while the element is stopped. Throws SettingError.
  virtual void set_paths(const std::string& text) = 0;
  void change_paths();
  void apply_query(const udp::Uri& uri);

  Shared<std::string> uri_fault_;  // empty for a good URI
  Shared<std::string> paths_in_use_;
  StatsTicker ticker_{*this};
};

// A bin with its end of the link. `kDescribe` turns the end's counts into the bin's stats.
template <typename End, auto kDescribe>
class EndBin : public UriBin {
 public:
  using UriBin::UriBin;

  StructurePtr stats() const override {
    const std::shared_ptr<End> end = end_.get();
    const auto [counts, unauthenticated] = end ? counts_of(*end) : last_counts_.get();
    StructurePtr structure = kDescribe(counts, unauthenticated);
    add_path_stats(structure.get(), counts.paths, end ? end->path_names() : udp::PathNames());
    return structure;
  }

 protected:
  // Its counts stay until the next start.
  void stop_end() {
    end_.get()->stop();
    last_counts_.set(counts_of(*end_.get()));
    end_.set(nullptr);
  }

  Shared<std::shared_ptr<End>> end_;  // from PAUSED on

 private:
  using Counts = std::pair<decltype(std::declval<End>().stats()), guint64>;

  static Counts counts_of(const End& end) { return {end.stats(), end.unauthenticated()}; }

  void set_paths(const std::string& text) override {
    if (const std::shared_ptr<End> end = end_.get()) {
      end->set_paths(udp::parse_paths(text));
    }
  }

  Shared<Counts> last_counts_;
};

}  // namespace triage::gst
