namespace OrtZipServ.Generation.Tests;

public sealed class SamplerTests
{
    private static readonly float[] Logits = [MathF.Log(0.1f), MathF.Log(0.4f), MathF.Log(0.2f), MathF.Log(0.3f)];

    [Theory]
    [InlineData(0, 0, 1, new[] { 0.0, 1, 0, 0 })]
    [InlineData(1, 0, 1, new[] { 1.0, 4, 2, 3 })]
    [InlineData(0.5, 0, 1, new[] { 1.0, 16, 4, 9 })]
    [InlineData(1, 2, 1, new[] { 0.0, 4, 0, 3 })]
    [InlineData(1, 0, 0.75, new[] { 0.0, 4, 2, 3 })]
    [InlineData(1, 3, 0.75, new[] { 0.0, 4, 0, 3 })]
    [InlineData(1, 0, 0, new[] { 0.0, 1, 0, 0 })]
    public void Next_DrawsInProportion(double temperature, int topK, double topP, double[] weights)
    {
        const int Draws = 20_000;
        var sampler = new Sampler(
            new GenerationOptions { Temperature = temperature, TopK = topK, TopP = topP, Seed = 1 });
        double[] shares = new double[Logits.Length];
        for (int draw = 0; draw < Draws; draw++)
        {
            shares[sampler.Next(Logits)] += 1.0 / Draws;
        }

        Assert.All(
            weights, (weight, token) => Assert.Equal(weight / weights.Sum(), shares[token], weight == 0 ? 0 : 0.015));
    }

    [Fact]
    public void Next_SkipsNaN_AndRefusesNothingButNaN()
    {
        var sampler = new Sampler(new GenerationOptions { Temperature = 1 });

        Assert.Equal(1, sampler.Next([float.NaN, -3, float.NegativeInfinity]));
        Assert.Throws<InvalidDataException>(() => sampler.Next([float.NaN, float.NaN]));
    }
}
