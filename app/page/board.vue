<!-- Everything that changes from frame to frame, so that a frame is one message from the server.
     It asks for the next frame only when the last has arrived. So frames cannot queue up behind a slow
     browser, Pause acts at once, and a closed tab costs nothing. -->
<template>
  <div class="board" :data-frame="view.frame">
    <span class="clock">{{ view.clock }}</span>
    <div class="cards">
      <div v-for="card in view.cards" :key="card.name" :class="['card', card.name]">
        <span class="heading">{{ card.title }}</span>
        <div class="content" v-html="card.html"></div>
        <div v-if="card.name === 'profile'" class="options">
          <select v-if="view.tracers > 1" aria-label="Tracer" @change="choose(Number($event.target.value))">
            <option v-for="n in view.tracers" :key="n" :value="n - 1" :selected="n - 1 === view.tracer">
              tracer {{ n - 1 }}
            </option>
          </select>
          <label><input type="checkbox" @change="log($event.target.checked)" /> log axis</label>
        </div>
      </div>
    </div>
    <div class="command"><span v-for="(part, i) in view.command.split(/(?= --)/)" :key="i">{{ part }}</span></div>
  </div>
</template>

<script>
module.exports = {
  watch: {
    view() { this.wind(); },
    playing() { this.wind(); },
  },
  mounted() { this.wind(); },
  destroyed() { clearTimeout(this.timer); },
  methods: {
    wind() {
      clearTimeout(this.timer);
      if (!this.playing) return;
      const wait = (this.asked || 0) + this.period - performance.now();
      this.timer = setTimeout(() => {
        this.asked = performance.now();
        this.tick();
      }, Math.max(wait, 0));
    },
  },
};
</script>
