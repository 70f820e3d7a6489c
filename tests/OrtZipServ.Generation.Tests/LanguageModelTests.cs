namespace OrtZipServ.Generation.Tests;

public sealed class LanguageModelTests
{
    private static readonly GenerationOptions Twenty = new() { MaxTokens = 20 };

    [Theory]
    [InlineData("shared")]
    [InlineData("growing")]
    [InlineData("sliding")]
    [InlineData("merged")]
    [InlineData("none")]
    [InlineData("fixed")]
    public void Generate_GivesTheReferenceTokens_AloneAndInABatch(string form)
    {
        using var tiny = new TinyLlama(form);
        using LanguageModel model = tiny.Load();
        int[][] prompts = [.. new[] { 3, TinyLlama.Window + 5, 1, 3 }.Select(TinyLlama.Prompt)];
        int[][] expected = [.. prompts.Select(prompt => tiny.Continue(prompt, 20))];

        Assert.True(expected[1].Distinct().Count() > 5, "A model that repeats itself would hide a stale cache.");
        Assert.Equal(expected, prompts.Select(prompt => Tokens(model.Generate([prompt], Twenty))[0]));
        Assert.Equal(expected, Tokens(model.Generate(prompts, Twenty)));
    }

    [Theory]
    [InlineData("shared")]
    [InlineData("sliding")]
    public void Generate_ReadsAPromptLongerThanOneChunk(string form)
    {
        using var tiny = new TinyLlama(form);
        using LanguageModel model = tiny.Load();
        int[] prompt = TinyLlama.Prompt(600);

        Assert.Equal(tiny.Continue(prompt, 4), Tokens(model.Generate([prompt], new() { MaxTokens = 4 }))[0]);
    }

    [Fact]
    public void Generate_StopsEachRowAtItsOwnEndToken()
    {
        using var plain = new TinyLlama();
        int[][] prompts = [TinyLlama.Prompt(4), TinyLlama.Prompt(7)];
        int[][] endless = [.. prompts.Select(prompt => plain.Continue(prompt, 20))];
        int end = endless[0].Except(endless[1]).ElementAt(2);
        using var tiny = new TinyLlama(settings: $"\"eos_token_id\": [299, {end}],");
        using LanguageModel model = tiny.Load();

        GenerationResult result = model.Generate(prompts, Twenty);

        Assert.Equal([[.. endless[0].TakeWhile(id => id != end)], endless[1]], Tokens(result));
        Assert.Equal([FinishReason.EndToken, FinishReason.MaxTokens], result.Completions.Select(c => c.FinishReason));
    }

    [Fact]
    public void Generate_FillsTheContextAndNoMore()
    {
        using var tiny = new TinyLlama(settings: "\"context_length\": 12,");
        using LanguageModel model = tiny.Load();

        GenerationResult result =
            model.Generate([TinyLlama.Prompt(4), TinyLlama.Prompt(11)], new() { MaxTokens = int.MaxValue });

        Assert.Equal([8, 1], result.Completions.Select(completion => completion.Tokens.Count));
        Assert.All(result.Completions, completion => Assert.Equal(FinishReason.ContextLimit, completion.FinishReason));
    }

    [Theory]
    [InlineData(new int[0], "no tokens")]
    [InlineData(new[] { 1, 2, 3, 4 }, "Shorten the prompt")]
    [InlineData(new[] { 300 }, "tokenizer that belongs")]
    public void Generate_RefusesABadPrompt(int[] prompt, string message)
    {
        using var tiny = new TinyLlama(settings: "\"context_length\": 4,");
        using LanguageModel model = tiny.Load();

        Assert.Contains(message, Assert.Throws<InvalidDataException>(() => model.Generate([prompt], Twenty)).Message);
    }

    [Fact]
    public void Generate_SamplesARowAsItWouldAlone()
    {
        using var tiny = new TinyLlama();
        using LanguageModel model = tiny.Load();
        GenerationOptions sampled = Twenty with { Temperature = 1, Seed = 7 };
        int[] prompt = TinyLlama.Prompt(5);

        int[] alone = Tokens(model.Generate([prompt], sampled))[0];

        Assert.Equal(alone, Tokens(model.Generate([TinyLlama.Prompt(9), prompt], sampled))[1]);
        Assert.NotEqual(alone, Tokens(model.Generate([prompt], sampled with { Seed = 8 }))[0]);
    }

    [Fact]
    public void Load_NamesAnInputThatItCannotFeed()
    {
        using var tiny = new TinyLlama("foreign");

        Assert.Contains("'pixel_mask'", Assert.Throws<NotSupportedException>(tiny.Load).Message);
    }

    internal static int[][] Tokens(GenerationResult result) => [.. result.Completions.Select(c => c.Tokens.ToArray())];
}
