using OrtZipServ.Generation.Decoding;

namespace OrtZipServ.Generation.Tests;

/// <summary>A cache that is kept from one prompt to the next must give what a fresh one gives.</summary>
[Collection(nameof(CompressedExports))]
public sealed class ResumeTests(CompressedExports compressed)
{
    [Theory]
    [InlineData("shared", true)]
    [InlineData("growing", true)]
    [InlineData("sliding", true)]
    [InlineData("merged", true)]
    [InlineData("none", false)]
    public void Resume_ReadsOnlyWhatIsNew(string form, bool caches)
    {
        using var tiny = new TinyLlama(form);
        using LanguageModel model = tiny.Load();

        Assert.Equal(caches ? [0, 25, 17, 19, 0] : [0, 0, 0, 0, 0], ExtendRewindRepeatAndReplace(model));
    }

    [SkippableTheory]
    [InlineData("genai-mistral-window-fp32", true)]
    [InlineData("optimum-llama-fp32", true)]
    [InlineData("optimum-gpt2-fp32", true)]
    [InlineData("genai-qwen3.5-moe-fp32", false)]
    [InlineData("genai-lfm2-moe-bf16", false)]
    public void Resume_StartsAgainOnlyWhereAStateCannotGoBack(string name, bool rewinds)
    {
        using var model = new LanguageModel(ModelFiles.Locate(compressed.Folder(name)), new() { Threads = 1 });

        Assert.Equal(rewinds ? [0, 25, 17, 19, 0] : [0, 25, 0, 0, 0], ExtendRewindRepeatAndReplace(model));
    }

    [Theory]
    [InlineData("shared")]
    [InlineData("sliding")]
    public void TheCache_GrowsBetweenTurnsAndInsideAReply(string form)
    {
        using var tiny = new TinyLlama(form);
        using LanguageModel model = tiny.Load();
        using DecoderRun run = model.StartRun();
        int[] text = TinyLlama.Prompt(2060);

        AssertResumes(model, run, text[..4]);
        AssertResumes(model, run, text[..1021]);
        Assert.Equal(1021, AssertResumes(model, run, text).Kept);
    }

    [Fact]
    public void LongRope_ReadsEverythingAgainAtItsSwitch()
    {
        using var tiny = new TinyLlama();
        File.WriteAllText(
            Path.Combine(tiny.Folder, "config.json"),
            """{ "original_max_position_embeddings": 24, "rope_scaling": { "long_factor": [2] } }""");
        using LanguageModel model = tiny.Load();
        using DecoderRun run = model.StartRun();
        int[] text = TinyLlama.Prompt(40);

        Assert.Equal(
            [0, 10, 0, 30, 0], new[] { 10, 12, 30, 40, 22 }.Select(end => AssertResumes(model, run, text[..end]).Kept));
        Assert.Equal(
            tiny.Continue(text[..22], 6), model.Generate([text[..22]], new() { MaxTokens = 6 }).Completions[0].Tokens);
    }

    private static int[] ExtendRewindRepeatAndReplace(LanguageModel model)
    {
        using DecoderRun run = model.StartRun();
        (int first, int[] history) = AssertResumes(model, run, TinyLlama.Prompt(20));
        int[][] prompts = [[.. history, 1, 2, 3], [.. history[..17], 4, 5, 6], [.. history[..17], 4, 5, 6], [7, 8]];
        return [first, .. prompts.Select(prompt => AssertResumes(model, run, prompt).Kept)];
    }

    /// <returns>The tokens that were not read again, and the prompt with the five that follow it.</returns>
    private static (int Kept, int[] History) AssertResumes(LanguageModel model, DecoderRun run, int[] prompt)
    {
        var options = new GenerationOptions { MaxTokens = 6, IgnoreEndTokens = true };
        var sampler = new Sampler(options);
        int kept = run.Resume(prompt, default);
        List<int> tokens = [sampler.Next(run.Logits(0))];
        while (tokens.Count < options.MaxTokens)
        {
            run.Step([tokens[^1]]);
            tokens.Add(sampler.Next(run.Logits(0)));
        }

        Assert.Equal(model.Generate([prompt], options).Completions[0].Tokens, tokens);
        return (kept, [.. prompt, .. tokens[..^1]]);
    }
}
