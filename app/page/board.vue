<!-- Everything that changes from frame to frame, so that a frame is one message from the server.
     It asks for the next frame only when the last has arrived. So frames cannot queue up behind a slow
     browser, Pause acts at once, and a closed tab costs nothing. -->
<template>
  <div class="board" :data-frame="shown.frame">
    <span class="clock">{{ shown.clock }}</span>
    <div class="cards">
      <div v-for="card in shown.cards" :key="card.name" :class="['card', card.name, {enlarged: card.name === large}]">
        <span class="heading">{{ card.title }}</span>
        <div class="content" v-html="card.html"></div>
        <button
          class="enlarge"
          :aria-label="(card.name === large ? 'Shrink: ' : 'Enlarge: ') + card.title"
          :title="card.name === large ? 'Shrink' : 'Enlarge'"
          @click="large = card.name === large ? '' : card.name"
        >
          <svg viewBox="0 0 16 16"><path :d="card.name === large ? 'M3 3L13 13M13 3L3 13' : 'M9 2H14V7M7 14H2V9'" /></svg>
        </button>
        <div v-if="card.name === 'profile' && shown.tracers" class="options">
          <select v-if="shown.tracers > 1" aria-label="Tracer" @change="choose({tracer: Number($event.target.value)})">
            <option v-for="n in shown.tracers" :key="n" :value="n - 1" :selected="n - 1 === shown.tracer">
              tracer {{ n - 1 }}
            </option>
          </select>
          <label>
            <input type="checkbox" v-model="log" @change="choose({axis: log ? 'log' : 'linear'})" /> log axis
          </label>
        </div>
      </div>
    </div>
    <div class="repeat">
      <span class="repeats">{{ shown.caption }}</span>
      <div class="command"><span v-for="(part, i) in shown.command.split(/(?= --)/)" :key="i">{{ part }}</span></div>
    </div>
  </div>
</template>

<script>
module.exports = {
  data() { return { log: false, large: "" }; },
  watch: {
    shown() { this.wind(); },
    ticking() { this.wind(); },
    // Not at the opening, so that a mistyped address stays there to be mended.
    "shown.query"() { this.writeAddress(); },
    // On a phone the controls lie below the pictures.
    "shown.playing"(playing) { if (playing) this.$el.querySelector(".card").scrollIntoView({block: "nearest"}); },
  },
  mounted() {
    this.log = this.shown.log;
    if (this.shown.is_new) this.writeAddress();
    window.addEventListener("keydown", this.shrinkOnEscape);
    this.wind();
  },
  destroyed() {
    clearTimeout(this.timer);
    window.removeEventListener("keydown", this.shrinkOnEscape);
  },
  methods: {
    shrinkOnEscape(event) { if (event.key === "Escape") this.large = ""; },
    writeAddress() {
      history.replaceState(history.state, "", location.pathname + (this.shown.query && "?" + this.shown.query));
    },
    wind() {
      clearTimeout(this.timer);
      if (!this.ticking) return;
      const wait = (this.asked || 0) + this.period - performance.now();
      this.timer = setTimeout(() => {
        this.asked = performance.now();
        this.tick();
      }, Math.max(wait, 0));
    },
  },
};
</script>
